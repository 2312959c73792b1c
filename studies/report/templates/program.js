// The portable form of the surfaces, as studies/portable/program.py describes it.

function floatsOf(base64, Kind = Float64Array) {
  return new Kind(Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0)).buffer);
}

// Over the rows of a flat table, each a weight and then a number for each coordinate.
function weightedSum(table, point, term) {
  let sum = 0;
  for (let row = 0; row < table.length; row += point.length + 1) sum += table[row] * term(row + 1);
  return sum;
}

const OPERATIONS = {
  Add: (a, b) => a + b,
  Sub: (a, b) => a - b,
  Mult: (a, b) => a * b,
  Div: (a, b) => a / b,
  Pow: (a, b) => a ** b,
  USub: (a) => -a,
  nan: () => NaN,
  pick: (margin, met, broken) => (margin <= 0 ? met : margin > 0 ? broken : NaN),
  broken: (margin) => (margin <= 0 ? 0 : 1),
  polynomial: (table, ...t) => weightedSum(table, t, (at) => t.reduce((product, each, i) => product * each ** table[at + i], 1)),
  radial: (table, ...z) => weightedSum(table, z, (at) => z.reduce((sum, each, i) => sum + (each - table[at + i]) ** 2, 1) ** 1.5),
};

// A function from a step's number to its value at the inputs x. `given` overrules some steps.
function stepsAt({ steps, tables }, x, given = []) {
  const known = new Map(given);
  function step(k) {
    if (!known.has(k)) known.set(k, value(steps[k]));
    return known.get(k);
  }
  function value(tree) {
    if (!Array.isArray(tree)) return tree;
    const [operation, first] = tree;
    if (operation === "x") return x[first];
    if (operation === "v") return step(first);
    const operands = tree.slice(1).map(value);
    if (operation === "polynomial" || operation === "radial") operands[0] = tables[first];
    return (OPERATIONS[operation] ?? Math[operation])(...operands);
  }
  return step;
}
