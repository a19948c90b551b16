// A station's circuits as a tree.

/** The circuit `top` and all that it feeds, or with no `top` every circuit. Each follows its parent, with its depth. */
export function branchOf(circuits, top) {
  const children = Map.groupBy(circuits, (it) => it.parent);
  const walk = (level = [], depth) =>
    level.flatMap((it) => [{ ...it, depth }, ...walk(children.get(it.id), depth + 1)]);
  return walk(circuits.filter((it) => (top ? it.id === top : it.parent === null)), 0);
}

/** The levels of a branch that fit in so many rows, and at least the first level at which it forks. */
export function topOf(branch, rows) {
  const downTo = (depth) => branch.filter((it) => it.depth <= depth);
  const isEnough = (depth) => downTo(depth + 1).length > rows && downTo(depth).length > depth + 1;
  let depth = 0;
  while (downTo(depth).length < branch.length && !isEnough(depth)) depth++;
  const hidden = Map.groupBy(branch.filter((it) => it.depth === depth + 1), (it) => it.parent);
  return downTo(depth).map((it) => ({ ...it, hiddenBelow: hidden.get(it.id)?.length ?? 0 }));
}
