// Makes the library's one .d.ts file: what an entry point exports, and the types that those name.
// tsc would write a file for every module, and its users would need Node's own types to check them.
import { createRequire } from 'node:module';

/** Fails if the API reaches a class, a value or two types of one name, as those are the insides of scsipr. */
export function declarationsOf(entry) {
  // Not before, as a fresh clone installs its tools when the build starts.
  const ts = createRequire(import.meta.url)('typescript');
  const program = ts.createProgram([entry], {
    module: ts.ModuleKind.Preserve,
    allowImportingTsExtensions: true,
    lib: ['lib.es5.d.ts'],
    strict: true,
    types: [],
  });
  const checker = program.getTypeChecker();
  const declared = (symbol) =>
    (symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.declarations?.[0];
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))).map(declared);
  /** Grows while it is gone through. */
  const needed = new Map(exported.map((node) => [node.name.text, node]));

  function need(name) {
    const node = declared(checker.getSymbolAtLocation(name));
    if (!node || ts.isTypeParameterDeclaration(node) || program.isSourceFileDefaultLibrary(node.getSourceFile()))
      return;
    const isType = ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node);
    if (!isType || (needed.get(node.name.text) ?? node) !== node)
      throw new Error(`The library's types cannot name ${name.getText()}, as ${name.getSourceFile().fileName} does.`);
    needed.set(node.name.text, node);
  }

  const commentOn = (node) => node.jsDoc?.at(-1)?.getText().concat('\n') ?? '';

  /** Parts that are picked from a type of the insides are spelt out, so that the rest of that type stays behind. */
  function textOf(node) {
    if (ts.isIndexedAccessTypeNode(node)) {
      const type = checker.getTypeFromTypeNode(node);
      const isOfLiterals = (each) =>
        checker.isArrayType(each)
          ? isOfLiterals(checker.getTypeArguments(each)[0])
          : each.isUnion() && each.types.every(({ flags }) => flags & ts.TypeFlags.Unit);
      if (isOfLiterals(type))
        return checker.typeToString(type, undefined, ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.InTypeAlias);
    }
    if (ts.isInterfaceDeclaration(node) && node.heritageClauses?.[0].types.some((base) => base.typeArguments)) {
      const members = checker.getPropertiesOfType(checker.getTypeAtLocation(node)).map(declared);
      const lines = members.map((member) => `${commentOn(member)}${textOf(member)}`.replace(/^(?=\/\*|\w)/gm, '  '));
      return `interface ${node.name.text} {\n${lines.join('\n')}\n}`;
    }
    if (ts.isTypeReferenceNode(node)) need(node.typeName);
    if (ts.isExpressionWithTypeArguments(node)) need(node.expression);
    if (ts.isTypeQueryNode(node)) need(node.exprName);
    const { text } = node.getSourceFile();
    let [result, at] = ['', node.getStart()];
    ts.forEachChild(node, (child) => {
      result += child === node.body ? ';' : `${text.slice(at, child.getStart())}${textOf(child)}`;
      at = child.end;
    });
    return result + text.slice(at, node.end);
  }

  const texts = [];
  for (const node of needed.values()) {
    const code = textOf(node).replace(/^export /, '');
    texts.push(`${commentOn(node)}${exported.includes(node) ? 'export ' : ''}${node.body ? 'declare ' : ''}${code}\n`);
  }
  // Without the last line, every type would count as exported.
  return [...texts, 'export {};\n'].join('\n');
}
