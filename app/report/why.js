
// The dialog that a cell opens: each privilege, and why it is held or not.

/** @type {(origin: Provenance) => string} */
const describeOrigin = ({ by, when, seq, cause }) =>
  [by && (by === "unknown" ? "author unknown" : `by ${by}`), when && readable(when), seq && `commit ${seq}`, cause]
    .filter(Boolean)
    .join(" · ");

/** @type {(step: Step) => HTMLElement} */
const stepItem = ({ words, origin }) =>
  el("li", {}, [el("span", {}, [words]), origin && el("small", {}, [describeOrigin(origin)])]);

/** @type {(word: string) => string} */
const shellWord = (word) => (/^[\w.@:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

/**
 * @param {Model} model
 * @param {number} principal
 * @param {number} privilege
 * @param {number} target
 * @returns {Child[]}
 */
function explanation(model, principal, privilege, target) {
  const { isAllowed, paths, isCutShort, obstacles, rowSecurity, waysRound } = model.why(principal, privilege, target);
  const [who, what] = [model.name(principal), model.data.privileges[privilege]];
  const { name, database, note } = model.data.targets[target];
  /** @type {(title: string, sort: string, steps: Step[]) => Child} */
  const part = (title, sort, steps) =>
    steps.length > 0 && el("div", { class: `part ${sort}` }, [el("h4", {}, [title]), el("ol", {}, steps.map(stepItem))]);
  const { family, is_database: isDatabase } = model.kind(target);
  const command = [
    ...["grantlog", "why", principal === PUBLIC ? "public" : who, what, family === "column" ? name : `${family} ${name}`],
    ...(database === null || isDatabase ? [] : ["--database", database]),
    ...["--at", model.data.at],
  ];
  return [
    el("p", { class: `verdict ${isAllowed ? "allowed" : "denied"}` }, [
      el("b", {}, [isAllowed ? "Allowed" : "Denied"]),
      `${who} ${isAllowed ? "holds" : "lacks"} ${what}`,
    ]),
    ...paths.map((steps, at) => part(paths.length > 1 ? `Path ${at + 1}` : "Path", "path", steps)),
    isCutShort && el("p", { class: "note" }, ["There are more paths than these."]),
    part(isAllowed ? "Between holding and using it" : "Also in the way", "obstacles", obstacles.map((words) => model.step(words))),
    part("Row security", "rows", rowSecurity ? [model.step(rowSecurity)] : []),
    part(isAllowed ? "Other ways to it" : "Ways round", "ways", waysRound),
    note && el("p", { class: "note" }, [`Note that ${note}.`]),
    el("p", { class: "note" }, [
      isAllowed ? "For the statements that remove it:" : "For what falls short:",
      el("code", {}, [command.map(shellWord).join(" ")]),
    ]),
  ];
}

/**
 * @param {Model} model
 * @param {number} principal
 * @param {number} target
 * @param {?number} wanted The privilege to start with.
 */
function openWhy(model, principal, target, wanted) {
  const [{ privileges }, held] = [model.kind(target), model.held(principal, target)];
  const body = el("div", { class: "explanation", "aria-live": "polite" });
  const reachable = privileges.filter((privilege) =>
    model.waysRound(principal, privilege, target).some((way) => !way.isGuess),
  );
  const telling = held.length ? held : reachable.length ? reachable : privileges;
  const first = wanted ?? telling.find((privilege) => model.data.privileges[privilege] === "SELECT") ?? telling[0];
  const show = (/** @type {number} */ privilege) => fill(body, explanation(model, principal, privilege, target));
  const choices = privileges.map((privilege) => {
    const [sort, mark] = held.includes(privilege) ? ["held", "✓ "] : reachable.includes(privilege) ? ["round", "○ "] : ["", ""];
    const isFirst = privilege === first;
    return el("label", { class: `chip ${sort}` }, [
      el("input", { type: "radio", name: "privilege", checked: isFirst, autofocus: isFirst, change: () => show(privilege) }),
      mark + model.data.privileges[privilege],
    ]);
  });
  const { database } = model.data.targets[target];
  const inside = database === null || model.kind(target).is_database ? "" : ` in database ${database}`;
  /** @type {HTMLDialogElement} */
  const dialog = el("dialog", { "aria-labelledby": "why-title", close: () => dialog.remove() }, [
    el("div", { class: "sheet" }, [
      el("button", { class: "close", click: () => dialog.close() }, ["Close"]),
      el("h3", { id: "why-title" }, [model.name(principal), el("small", {}, [`on ${model.describe(target)}${inside}`])]),
      el("div", { class: "chips", role: "radiogroup", "aria-label": "Privilege" }, choices),
      body,
    ]),
  ]);
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
  show(first);
  document.body.append(dialog);
  dialog.showModal();
}
