// A lint rule. In this code `boolean | null` is a fact that may be unknown, and a bare condition would read that as no.
// typescript-eslint's strict-boolean-expressions would also flag every optional flag, for which unset does mean no.
const PREDICATE_TAKERS = /^(some|every|filter|find|findIndex|findLast)$/;

export const unknownIsNotFalse = {
  create(context) {
    const { program, getTypeAtLocation } = context.sourceCode.parserServices;
    const checker = program.getTypeChecker();

    function checkType(type, node) {
      const members = type.isUnion() ? type.types.map((member) => checker.typeToString(member)) : [];
      if (['true', 'false', 'null'].every((member) => members.includes(member)))
        context.report({ node, message: 'This can be unknown. Compare it with true or false.' });
    }

    function checkCondition(node) {
      // In `a && b` the visitor below has seen a, and the whole can be null for an a that is no boolean.
      if (node.type === 'LogicalExpression' && node.operator !== '??') checkCondition(node.right);
      else checkType(getTypeAtLocation(node), node);
    }

    return {
      'IfStatement, ConditionalExpression, WhileStatement': (node) => checkCondition(node.test),
      'UnaryExpression[operator="!"]': (node) => checkCondition(node.argument),
      'LogicalExpression[operator!="??"]': (node) => checkCondition(node.left),
      CallExpression({ callee, arguments: [predicate] }) {
        if (!predicate || !PREDICATE_TAKERS.test(callee.property?.name)) return;
        if (predicate.expression) return checkCondition(predicate.body);
        for (const signature of getTypeAtLocation(predicate).getCallSignatures())
          checkType(signature.getReturnType(), predicate);
      },
    };
  },
};
