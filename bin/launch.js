// Runs a bundle from dist/ with the V8 code cache that the build made for it, which spares compiling it.
// Under another version of Node there is no cache, or V8 rejects it, and the bundle is compiled as usual.
const { readFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { Script } = require('node:vm');

const fileOf = (name) => join(dirname(__dirname), 'dist', `${name}.js`);
const cacheOf = (name) => `${fileOf(name)}.${process.version}-${process.arch}.cache`;

function readOrUndefined(path, encoding) {
  try {
    return readFileSync(path, encoding);
  } catch {
    return undefined;
  }
}

function load(name) {
  // No stack is ever shown, and taking one is slow.
  Error.stackTraceLimit = 0;
  const filename = fileOf(name);
  const source = readOrUndefined(filename, 'utf8');
  if (!source) {
    console.error(`Error: ${filename} is missing. Build it: npm run build --prefix ${dirname(__dirname)}`);
    process.exit(99);
  }
  const script = new Script(source, { filename, cachedData: readOrUndefined(cacheOf(name)) });
  // oclif requires the bundle to show help, and must find this same instance.
  const bundle = (require.cache[filename] = { id: filename, filename, exports: {}, loaded: true, children: [] });
  script.runInThisContext()(bundle, bundle.exports, require, filename, dirname(filename));
  return { ...bundle.exports, script };
}

module.exports = { load, cacheOf };
