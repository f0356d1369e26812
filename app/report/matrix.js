
// The matrix of objects by principals. Only the cells on show are ever worked out.

const PAGE = { rows: 30, columns: 20 };
/** A printed matrix is whole up to this many cells. Beyond that it is the part on show, and says so. */
const MOST_PRINTED = 12_000;
const MOST_MEMBERSHIPS = 2000;

/**
 * What a cell shows: its mark, its classes, and the same in words.
 * @param {Model} model
 * @param {number} principal
 * @param {number} target
 * @param {?number} only The privilege that the matrix is narrowed to.
 * @returns {[mark: string, sort: string, words: string]}
 */
function cellOf(model, principal, target, only) {
  const { privileges, writes } = model.kind(target);
  const asked = only === null ? privileges : [only];
  const held = model.held(principal, target).filter((privilege) => asked.includes(privilege));
  if (!held.length) {
    const ways = asked.flatMap((privilege) => model.waysRound(principal, privilege, target));
    if (ways.some((way) => !way.isGuess)) return ["○", "round", "holds nothing, but has a way round"];
    return ways.length ? ["·", "guess", "holds nothing, but a function may lead there"] : ["", "", "holds nothing"];
  }
  const names = held.map((privilege) => model.data.privileges[privilege]);
  const [reads, changes] = [names.includes("SELECT"), held.some((privilege) => writes.includes(privilege))];
  const isAll = only === null && held.length === privileges.length && changes;
  const [mark, sort] = isAll ? ["All", "all"] : changes ? [reads ? "RW" : "W", "write"] : reads ? ["R", "read"] : ["U", "use"];
  const shut = model.shut(principal, target).map((barrier) => barrier[0]);
  // That a role cannot log in is said once, in its heading.
  return [mark, shut.length ? `${sort} shut` : sort, [`holds ${names.join(", ")}`, ...shut].join("; ")];
}

/**
 * @param {Model} model
 * @param {number[]} rows Targets.
 * @param {number[]} columns Principals.
 * @param {?number} only
 */
function drawMatrix(model, rows, columns, only) {
  const { targets, principals } = model.data;
  const headings = columns.map((principal) => {
    const { name, login, obstacles = [] } = principals[principal];
    const rank = model.ranksAsSuperuser(principal) ? "superuser" : login ? "login" : "role";
    const sort = principal === PUBLIC ? "public" : rank;
    const title = [name, ...(sort === "superuser" ? [sort] : []), ...obstacles].join("; ");
    return el("th", { scope: "col", class: sort, title }, [el("span", {}, [clipped(harmless(name), 64)])]);
  });
  const lines = rows.flatMap((target, row) => {
    const { name, database, column, row_security: security } = targets[target];
    const cells = columns.map((principal, at) => {
      const [mark, sort, words] = cellOf(model, principal, target, only);
      const label = `${model.name(principal)} on ${name}: ${words}`;
      const attributes = { class: `cell ${sort}`, tabindex: -1, title: label, "aria-label": label };
      const click = () => openWhy(model, principal, target, only);
      return el("td", {}, [el("button", { ...attributes, "data-place": `${row} ${at}`, click }, [mark])]);
    });
    const isBelowTable = column && row > 0 && (targets[rows[row - 1]].column?.[0] ?? rows[row - 1]) === column[0];
    const heading = el("th", { scope: "row", class: isBelowTable && "inner" }, [
      isBelowTable ? column[1] : name,
      el("small", {}, [model.kind(target).name + (security && !column ? ", row security" : "")]),
    ]);
    const group = database === null ? "Outside databases" : `Database ${database}`;
    const isFirst = row === 0 || targets[rows[row - 1]].database !== database;
    const banner = el("tr", { class: "group" }, [el("th", { colspan: columns.length + 2, scope: "rowgroup" }, [group])]);
    return [isFirst && banner, el("tr", {}, [heading, ...cells, el("td", { class: "rest" })])];
  });
  return el("table", { class: "matrix", role: "grid", "aria-label": "Access by object and principal" }, [
    el("thead", {}, [el("tr", {}, [el("td"), ...headings, el("td", { class: "rest" })])]),
    el("tbody", {}, lines),
  ]);
}

/**
 * The rows and columns that a search leaves, in time linear in the data. Those with nothing to show for the other
 * side's search are left out.
 * @param {Model} model
 * @param {{who: string, what: string, only: ?number, hidesEmpty: boolean}} search
 */
function narrow(model, { who, what, only, hidesEmpty }) {
  const { targets, principals } = model.data;
  const [isWho, isWhat] = [matcher(who), matcher(what)];
  /** A name typed in full comes first. @type {(names: {name: string}[], query: string) => (a: number, b: number) => number} */
  const exactFirst = (names, query) => (one, other) => +(names[other].name === query) - +(names[one].name === query);
  let columns = [...principals.keys()].filter((at) => !principals[at].unlisted && isWho(principals[at].name));
  let rows = [...targets.keys()].filter((at) => {
    const isValid = only === null || model.kind(at).privileges.includes(only);
    return !targets[at].unlisted && isValid && isWhat(`${model.describe(at)} ${targets[at].database ?? ""}`);
  });
  if (hidesEmpty) {
    const superusers = [...principals.keys()].filter((at) => model.isSuperuser(at));
    // A routine that runs as its owner may lead anywhere.
    const callers = model.definers.flatMap((routine) => model.interested(routine, null)).filter((it) => it !== PUBLIC);
    const anywhere = [...superusers, ...callers];
    if (who.trim()) {
      const roles = walk(columns, (member) => model.up[member].map((held) => held[1])).add(PUBLIC);
      const isReached = (/** @type {number} */ target) => model.interested(target, only).some((it) => roles.has(it));
      if (!anywhere.some((role) => roles.has(role))) rows = rows.filter(isReached);
    }
    if (what.trim() || only !== null) {
      const holders = [...anywhere, ...rows.flatMap((target) => model.interested(target, only))];
      const heirs = walk(holders, (role) => model.down[role].map((held) => held[0]));
      if (!heirs.has(PUBLIC)) columns = columns.filter((at) => at === PUBLIC || heirs.has(at));
    }
  }
  return { rows: rows.sort(exactFirst(targets, what.trim())), columns: columns.sort(exactFirst(principals, who.trim())) };
}

/**
 * @param {Model} model
 * @param {HTMLElement} section
 */
function showMatrix(model, section) {
  const [frame, pagers] = [el("div", { class: "frame" }), el("div", { class: "pagers" })];
  const status = el("p", { id: "matrix-status", class: "note", "aria-live": "polite" });
  let found = { rows: /** @type {number[]} */ ([]), columns: /** @type {number[]} */ ([]) };
  /** Where the cell that takes the focus is, among all that were found. */
  const place = { rows: 0, columns: 0 };
  const only = () => (privilege.value === "" ? null : Number(privilege.value));
  /** @type {(axis: "rows" | "columns") => number} */
  const start = (axis) => place[axis] - (place[axis] % PAGE[axis]);
  /** @type {(axis: "rows" | "columns") => number[]} */
  const onShow = (axis) => found[axis].slice(start(axis), start(axis) + PAGE[axis]);
  const current = () =>
    /** @type {?HTMLElement} */ (frame.querySelector(`[data-place="${place.rows % PAGE.rows} ${place.columns % PAGE.columns}"]`));

  /** @type {(rows: number, columns: number, isWhole?: boolean) => void} */
  const say = (rows, columns, isWhole) => {
    /** @type {(axis: "rows" | "columns", count: number, noun: string) => string} */
    const span = (axis, count, noun) =>
      isWhole || count === found[axis].length
        ? counted(found[axis].length, noun)
        : `${noun}s ${start(axis) + 1}–${start(axis) + count} of ${found[axis].length.toLocaleString("en")}`;
    const terms = [who.value, what.value, only() === null ? "" : privilege.selectedOptions[0].text].filter(Boolean);
    const searched = terms.length ? `, searching for “${terms.join("”, “")}”` : "";
    fill(status, [`Showing ${span("rows", rows, "row")} and ${span("columns", columns, "principal")}${searched}.`]);
  };
  const draw = () => {
    const [rows, columns] = [onShow("rows"), onShow("columns")];
    const isEmpty = !rows.length || !columns.length;
    fill(frame, [isEmpty ? el("p", { class: "empty" }, ["Nothing matches."]) : drawMatrix(model, rows, columns, only())]);
    current()?.setAttribute("tabindex", "0");
    say(rows.length, columns.length);
    for (const [button, axis, step] of turns) {
      const next = start(axis) + step * PAGE[axis];
      button.setAttribute("aria-disabled", String(next < 0 || next >= found[axis].length));
    }
  };
  const search = () => {
    found = narrow(model, { who: who.value, what: what.value, only: only(), hidesEmpty: hides.checked });
    place.rows = place.columns = 0;
    draw();
  };
  /** @type {(axis: "rows" | "columns", to: number) => void} */
  const move = (axis, to) => {
    const before = start(axis);
    current()?.setAttribute("tabindex", "-1");
    place[axis] = Math.max(0, Math.min(found[axis].length - 1, to));
    if (start(axis) === before) current()?.setAttribute("tabindex", "0");
    else draw();
  };
  /** @type {(words: string, axis: "rows" | "columns", step: number) => [HTMLElement, "rows" | "columns", number]} */
  const turn = (words, axis, step) => [el("button", { click: () => move(axis, start(axis) + step * PAGE[axis]) }, [words]), axis, step];
  const turns = [
    turn("↑ Earlier rows", "rows", -1),
    turn("↓ More rows", "rows", 1),
    turn("← Earlier principals", "columns", -1),
    turn("More principals →", "columns", 1),
  ];

  frame.addEventListener("focusin", ({ target }) => {
    const [row, column] = /** @type {HTMLElement} */ (target).dataset.place?.split(" ").map(Number) ?? [];
    if (row === undefined) return;
    move("rows", start("rows") + row);
    move("columns", start("columns") + column);
  });
  frame.addEventListener("keydown", (event) => {
    /** @type {Record<string, ["rows" | "columns", number]>} */
    const keys = {
      ArrowUp: ["rows", -1],
      ArrowDown: ["rows", 1],
      ArrowLeft: ["columns", -1],
      ArrowRight: ["columns", 1],
      PageUp: ["rows", -PAGE.rows],
      PageDown: ["rows", PAGE.rows],
      Home: ["columns", -Infinity],
      End: ["columns", Infinity],
    };
    if (!(event.key in keys) || event.altKey || event.metaKey) return;
    const [axis, step] = keys[event.key];
    event.preventDefault();
    move(axis, place[axis] + step);
    current()?.focus();
  });
  addEventListener("beforeprint", () => {
    const { rows, columns } = found;
    if (!rows.length || !columns.length || rows.length * columns.length > MOST_PRINTED) return;
    const blocks = Math.ceil(columns.length / PAGE.columns);
    const size = Math.ceil(columns.length / blocks);
    const block = (/** @type {number} */ at) => drawMatrix(model, rows, columns.slice(at * size, (at + 1) * size), only());
    fill(frame, Array.from({ length: blocks }, (_, at) => block(at)));
    say(rows.length, columns.length, true);
  });
  addEventListener("afterprint", draw);

  const who = searchBox("find-principal", "any", search);
  const what = searchBox("find-object", "a name, kind or database", search);
  const options = model.data.privileges.map((name, at) => el("option", { value: at }, [name]));
  const privilege = el("select", { id: "find-privilege", change: search }, [el("option", { value: "" }, ["any"]), ...options]);
  const hides = el("input", { id: "hide-empty", type: "checkbox", checked: true, change: search });
  /** @type {(sort: string, mark: string) => HTMLElement} */
  const sample = (sort, mark) => el("span", { class: `cell ${sort}` }, [mark]);
  section.append(
    el("p", { class: "lead" }, [
      "What each principal holds, itself or through roles. Those in italics cannot log in. ",
      el("span", { class: "on-screen" }, ["Open a cell to see why: click it, or use the arrow keys and Enter."]),
    ]),
    el("div", { class: "controls" }, [
      field("Principal", who),
      field("Object", what),
      field("Privilege", privilege),
      el("label", { class: "check" }, [hides, "Hide what the search does not touch"]),
    ]),
    legend([
      [sample("use", "U"), "uses"],
      [sample("read", "R"), "reads"],
      [sample("write", "W"), "changes or creates"],
      [sample("all", "All"), "every privilege"],
      [sample("read shut", "R"), "held, but the schema or database is closed"],
      [sample("round", "○"), "a way round"],
      [sample("guess", "·"), "perhaps, through a function"],
    ]),
    status,
    frame,
    fill(pagers, turns.map(([button]) => button)),
  );
  search();
}

/**
 * What stands in for the matrix where there are no privileges on objects, so that roles are all that anyone holds.
 * @param {Model} model
 * @param {HTMLElement} section
 */
function showMemberships(model, section) {
  const [list, status] = [el("ol"), el("p", { class: "note", "aria-live": "polite" })];
  const inScope = model.data.memberships.filter((held) => !model.data.principals[held[0]].unlisted);
  const draw = () => {
    const matches = matcher(search.value);
    const found = inScope.filter((held) => matches(held[3])).sort((one, other) => one[0] - other[0]);
    fill(list, found.slice(0, MOST_MEMBERSHIPS).map((held) => stepItem(model.step(held[3], held[4]))));
    fill(status, [`Showing ${list.children.length.toLocaleString("en")} of ${counted(inScope.length, "membership")}.`]);
  };
  const search = searchBox("find-principal", "a member or a role", draw);
  section.append(
    el("p", { class: "lead" }, ["This model has no privileges on objects. These are the roles that each user holds."]),
    el("div", { class: "controls" }, [field("Search", search)]),
    status,
    el("div", { class: "part path" }, [list]),
  );
  draw();
}
