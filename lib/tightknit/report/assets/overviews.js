// Pictures of all the groups of one run. Each takes the width and `choose(index)`, and returns
// { elements, select }, where `select(index)` marks the chosen group.

function frontierOverview(width, choose) {
  const height = clamp(width * 0.7, 260, 360);
  const scaleOf = (name, count) =>
    ticks(smallest(page.groups.map((g) => g[name])), largest(page.groups.map((g) => g[name])), count);
  const [across, up] = [scaleOf("density", width / 110), scaleOf("similarity", 5)];
  const [left, right] = [largest(up.map((value) => textWidth(figure(value)))) + 22, width - 24];
  const x = linear(across[0], across.at(-1), left, right);
  const y = linear(up[0], up.at(-1), height - 48, 40);
  const points = page.groups.map((group) => ({ x: x(group.density), y: y(group.similarity) }));
  const [visit, chosen] = [marker("visit", 8), marker("chosen", 7)];
  const picture = canvas(
    width,
    height,
    "Similarity against density",
    gridLines(up, y, left, right),
    across.map((value) => svg("text", { class: "tick centre", x: x(value), y: height - 30 }, figure(value))),
    svg("text", { class: "axis", x: 12, y: 22 }, "↑ Similarity"),
    svg("text", { class: "axis end", x: right, y: height - 10 }, "Density: ties per member →"),
    svg("polyline", { class: "trend", points: points.map((point) => `${point.x},${point.y}`).join(" ") }),
    points.map((point) => svg("circle", { class: "point", cx: point.x, cy: point.y, r: points.length > 40 ? 3.5 : 5 })),
    chosen.ring,
    visit.ring,
  );
  let selected = 0;
  explorable(picture, {
    points,
    pick: choose,
    start: () => selected,
    mark: (index) => visit.moveTo(points[index]),
    describe(index) {
      const group = page.groups[index];
      return [group.title, `Similarity ${figure(group.similarity)}, density ${figure(group.density)}`, sizeLine(group)];
    },
  });
  return {
    elements: [html("div", { class: "panel" }, picture), legend(hint("Pick a point to see its ties."))],
    select: (index) => chosen.moveTo(points[(selected = index)]),
  };
}

const sizeLine = (group) => `${counted(group.vertices, "member")}, ${counted(group.edges, "tie")}`;

/** A box per level, inside the one before. Its sides grow as the root of the size, or of each side's in a bipartite graph. */
function levelsOverview(width, choose) {
  const levels = page.groups;
  const twoSided = levels[0].sides !== null;
  const sidesOf = (level) =>
    twoSided ? [level.sides.dst ?? 0, level.sides.src ?? 0] : [level.vertices, level.vertices];
  const height = clamp(70 + 44 * levels.length, 220, 420);
  const [left, bottom] = [12, height - 12];
  // Each level keeps a band that holds its caption, however close in size the next one is.
  const band = Math.min(26, (height - 24) / levels.length);
  const spare = [width - 24 - 8 * levels.length, height - 24 - band * levels.length];
  const boxes = levels.map((level, place) => {
    const [wide, tall] = sidesOf(level).map(
      (size, axis) => Math.sqrt(size / (sidesOf(levels[0])[axis] || 1)) * spare[axis],
    );
    const outside = levels.length - place;
    return { x: left, y: bottom - tall - band * outside, width: wide + 8 * outside, height: tall + band * outside };
  });
  const outline = svg("rect", { class: "chosen-box", rx: 6 });
  const shapes = boxes.map((box, place) => {
    const level = levels[place];
    const size = twoSided
      ? `${figure(level.sides.src)} × ${figure(level.sides.dst)}`
      : counted(level.vertices, "member");
    const shade = levelShade(place + 1, levels.length);
    const caption = [
      `${place + 1}: ${size}, ${percent(level.density)} dense`,
      `${place + 1}: ${size}`,
      `${place + 1}`,
    ].find((text) => textWidth(text) < box.width - 14);
    return svg(
      "g",
      { class: "level", click: () => choose(place) },
      svg("rect", { class: shade, rx: 6, ...box }),
      band >= 14 &&
        caption &&
        svg("text", { class: `middle on-${shade}`, x: box.x + 8, y: box.y + band / 2 + 1 }, caption),
    );
  });
  const reading = twoSided
    ? "Sizes are sources × destinations. A box's height follows its sources, and its width its destinations."
    : "A larger box has more members.";
  return {
    elements: [
      html("div", { class: "panel" }, canvas(width, height, "The nested levels", shapes, outline)),
      legend(hint(reading)),
    ],
    select: (index) => filled(outline, boxes[index], []),
  };
}
