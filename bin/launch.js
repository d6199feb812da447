// Runs a bundle from dist/ with the V8 code cache that the build made for it, which spares compiling it.
// Under another version of Node there is no cache, or V8 rejects it, and the bundle is compiled as usual.
const { readFileSync } = require('node:fs');
const { dirname } = require('node:path');
const { Script } = require('node:vm');

const root = dirname(__dirname);
const fileOf = (name) => `${root}/dist/${name}.js`;
const cacheOf = (name) => `${fileOf(name)}.${process.version}-${process.arch}.cache`;

function readOrUndefined(path) {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

function load(name) {
  const filename = fileOf(name);
  // The build writes ASCII alone, and this is the quickest way to read that.
  const source = readOrUndefined(filename)?.toString('latin1');
  if (!source) {
    console.error(`Error: ${filename} is missing. Build it: npm run build --prefix ${root}`);
    process.exit(99);
  }
  const script = new Script(source, { filename, cachedData: readOrUndefined(cacheOf(name)) });
  // oclif requires the bundle to show help, and must find this same instance.
  const bundle = (require.cache[filename] = { id: filename, filename, exports: {}, loaded: true, children: [] });
  script.runInThisContext()(bundle, bundle.exports, require, filename, `${root}/dist`);
  return { ...bundle.exports, script };
}

module.exports = { load, cacheOf };
