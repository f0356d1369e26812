
// The picture of the roles: members on the left, what they belong to on the right.

/** @typedef {{principal?: number, rank: number, y: number, height: number, before: Spot[], after: Spot[]}} Spot */

/** Beyond this many, the picture shows a part. */
const MOST_NODES = 64;
const MOST_MEMBERS = 16;
const NODE = { width: 148, height: 24, pitch: 32, lane: 7 };

/**
 * Puts a column's spots as near to where they want to be as they can get without overlapping.
 * @param {Spot[]} column
 */
function spread(column) {
  column.sort((one, other) => one.y - other.y);
  /** @type {{spots: Spot[], top: number, height: number}[]} */
  const blocks = [];
  for (const spot of column) {
    let block = { spots: [spot], top: spot.y - spot.height / 2, height: spot.height };
    for (let last; (last = blocks.at(-1)) && last.top + last.height > block.top; blocks.pop()) {
      const spots = [...last.spots, ...block.spots];
      const top = (last.top * last.spots.length + (block.top - last.height) * block.spots.length) / spots.length;
      block = { spots, top, height: last.height + block.height };
    }
    blocks.push(block);
  }
  for (let { spots, top } of blocks) {
    for (const spot of spots) [spot.y, top] = [top + spot.height / 2, top + spot.height];
  }
}

/**
 * Ranks the principals, and gives each membership a route with a spot in every column that it crosses.
 * @param {Model} model
 * @param {Set<number>} shown
 */
function layOut(model, shown) {
  const edges = [...shown].flatMap((member) => model.up[member].filter((held) => held[5] === null && shown.has(held[1])));
  /** @type {(rank: number, height: number) => Spot} */
  const place = (rank, height) => ({ rank, y: 0, height, before: [], after: [] });
  const nodes = new Map([...shown].map((principal) => [principal, { ...place(0, NODE.pitch), principal }]));
  const node = (/** @type {number} */ principal) => /** @type {Spot} */ (nodes.get(principal));
  for (let pass = 0; pass < shown.size; pass++) {
    edges.forEach(([member, role]) => (node(role).rank = Math.max(node(role).rank, node(member).rank + 1)));
  }
  const routes = edges.map((held) => {
    const [from, to] = [node(held[0]), node(held[1])];
    const between = Array.from({ length: Math.max(0, to.rank - from.rank - 1) }, (_, at) => place(from.rank + at + 1, NODE.lane));
    const spots = [from, ...between, to];
    spots.slice(1).forEach((spot, at) => (spot.before.push(spots[at]), spots[at].after.push(spot)));
    return { held, spots };
  });
  const all = [...nodes.values(), ...routes.flatMap(({ spots }) => spots.slice(1, -1))];
  const ranks = Math.max(...all.map((spot) => spot.rank)) + 1;
  const columns = Array.from({ length: ranks }, (_, rank) => all.filter((spot) => spot.rank === rank));
  columns.forEach(spread);
  for (let sweep = 0; sweep < 15; sweep++) {
    for (const column of sweep % 2 ? [...columns].reverse() : columns) {
      for (const spot of column) {
        const near = sweep % 2 ? spot.after : spot.before;
        if (near.length) spot.y = near.reduce((sum, other) => sum + other.y, 0) / near.length;
      }
      spread(column);
    }
  }
  const top = Math.min(...all.map((spot) => spot.y - spot.height / 2));
  all.forEach((spot) => (spot.y -= top));
  return { nodes, routes, ranks, height: Math.max(...all.map((spot) => spot.y + spot.height / 2)) };
}

/** @type {(options: string) => string} */
const edgeClass = (options) =>
  `edge ${options.includes("i") ? "inherit" : options.includes("s") ? "set" : "none"}${options.includes("a") ? " admin" : ""}`;

/**
 * @param {Model} model
 * @param {Set<number>} shown
 * @param {?number} focus
 * @param {(principal: number) => void} choose
 */
function drawGraph(model, shown, focus, choose) {
  const { nodes, routes, ranks, height } = layOut(model, shown);
  const pitch = Math.min(340, Math.max(NODE.width + 56, (1040 - NODE.width) / Math.max(1, ranks - 1)));
  const width = (ranks - 1) * pitch + NODE.width + 4;
  const edges = routes.map(({ held, spots }) => {
    const curves = spots.slice(1).map((to, at) => {
      const [start, end] = [spots[at].rank * pitch + NODE.width, to.rank * pitch];
      const [middle, through] = [(start + end) / 2, to.principal === undefined ? ` h${NODE.width}` : ""];
      return `C${middle} ${spots[at].y} ${middle} ${to.y} ${end} ${to.y}${through}`;
    });
    const d = `M${spots[0].rank * pitch + NODE.width} ${spots[0].y} ${curves.join(" ")}`;
    return svg("path", { class: edgeClass(held[2]), d }, [svg("title", {}, [held[3]])]);
  });
  const boxes = [...nodes].map(([principal, { rank, y }]) => {
    const { name, login } = model.data.principals[principal];
    const members = new Set(model.down[principal].map((held) => held[0])).size;
    const sort = model.ranksAsSuperuser(principal) ? "superuser" : login ? "login" : "role";
    const label = `${sort} ${name}${members ? `, ${counted(members, "member")}` : ""}`;
    const attributes = {
      class: `node ${sort}`,
      transform: `translate(${rank * pitch} ${y})`,
      tabindex: 0,
      role: "button",
      "aria-label": label,
      "aria-pressed": String(principal === focus),
      "data-principal": principal,
      click: () => choose(principal),
      keydown: (/** @type {KeyboardEvent} */ event) => {
        if (event.key !== "Enter" && event.key !== " ") return;
        event.preventDefault();
        choose(principal);
      },
    };
    return svg("g", attributes, [
      svg("title", {}, [label]),
      svg("rect", { y: -NODE.height / 2, width: NODE.width, height: NODE.height, rx: login ? NODE.height / 2 : 4 }),
      svg("text", { x: 11, y: 4 }, [clipped(harmless(name), members ? 17 : 20)]),
      members > 0 && svg("text", { class: "count", x: NODE.width - 9, y: 4 }, [String(members)]),
    ]);
  });
  const frame = { viewBox: `-2 0 ${width} ${height}`, width, role: "group", "aria-label": "Role graph" };
  return svg("svg", frame, [...edges, ...boxes]);
}

/**
 * @param {Model} model
 * @param {HTMLElement} section
 */
function showGraph(model, section) {
  const { principals } = model.data;
  const listed = [...principals.keys()].filter((at) => at !== PUBLIC && !principals[at].unlisted);
  const above = (/** @type {number} */ member) => model.up[member].filter((it) => it[5] === null).map((it) => it[1]);
  const relevant = walk(listed, above);
  const below = (/** @type {number} */ role) =>
    [...new Set(model.down[role].filter((it) => it[5] === null).map((it) => it[0]))].filter((it) => relevant.has(it));
  const linked = [...relevant].filter((at) => above(at).length || below(at).length);
  const alone = listed.filter((at) => !above(at).length && !below(at).length).map((at) => model.name(at));

  const [picture, caption] = [el("div", { class: "graph" }), el("p", { class: "note", "aria-live": "polite" })];
  /** @param {?number} focus */
  const draw = (focus) => {
    let [shown, words] = [linked, alone.length ? `In no role and with no members: ${someOf(alone)}.` : ""];
    if (focus !== null) {
      const [roles, members] = [[...walk([focus], above)], below(focus)];
      shown = [...roles.slice(0, MOST_NODES), ...members.slice(0, MOST_MEMBERS)];
      words = `${model.name(focus)} belongs to ${counted(roles.length - 1, "role")}, directly or through others, and has ${counted(members.length, "direct member")}.`;
      if (shown.length < roles.length + members.length) words += ` ${shown.length - 1} of them are drawn.`;
    } else if (linked.length > MOST_NODES) {
      const largest = [...linked].sort((one, other) => model.down[other].length - model.down[one].length);
      shown = [...walk(largest.slice(0, 6), above)].slice(0, MOST_NODES / 2);
      words = `Of ${counted(linked.length, "principal")} with memberships, these are the largest roles and what they belong to. Find any other by its name.`;
    }
    fill(picture, [shown.length > 0 && drawGraph(model, new Set(shown), focus, (chosen) => toggle(focus, chosen))]);
    fill(caption, [shown.length ? words : "Nobody belongs to a role."]);
  };
  /** @type {(focus: ?number, chosen: number) => void} */
  const toggle = (focus, chosen) => {
    search.value = chosen === focus ? "" : model.name(chosen);
    draw(chosen === focus ? null : chosen);
    /** @type {?SVGElement} */ (picture.querySelector(`[data-principal="${chosen}"]`))?.focus();
  };
  const search = searchBox("find-role", "a name, or choose one below", () => {
    const [all, matches] = [[...relevant], matcher(search.value)];
    const found = all.find((at) => model.name(at) === search.value) ?? all.find((at) => matches(model.name(at)));
    draw(search.value.trim() ? (found ?? null) : null);
    if (search.value.trim() && found === undefined) fill(caption, ["No principal in scope has such a name."]);
  });
  const line = (/** @type {string} */ options) =>
    svg("svg", { width: 28, height: 8 }, [svg("path", { class: edgeClass(options), d: "M0 4h28" })]);
  const box = (/** @type {string} */ sort) =>
    svg("svg", { width: 24, height: 14 }, [
      svg("g", { class: `node ${sort}` }, [svg("rect", { x: 1, y: 1, width: 22, height: 12, rx: sort === "role" ? 3 : 6 })]),
    ]);
  section.append(
    el("p", { class: "lead" }, ["Each line leads from a member, on the left, to a role that it belongs to."]),
    el("div", { class: "controls" }, [field("Centre on", search)]),
    picture,
    legend([
      [box("login"), "login"],
      [box("role"), "role, with its members counted"],
      [box("superuser"), "superuser"],
      [line("i"), "inherits"],
      [line("s"), "only by SET ROLE"],
      [line(""), "only a member"],
      [line("ia"), "may grant it to others"],
    ]),
    caption,
  );
  draw(null);
}
