
// The period's changes: a chart of when they were made, and the commits, the latest first.

const COMMITS_PER_PAGE = 25;
const EVENTS_AT_FIRST = 6;
const EVENTS_PER_PAGE = 200;
/** Printing opens up to this many commits, and this many events of each. */
const PRINTED = { commits: 500, events: 40 };
const BARS = 80;

/** @param {Change[]} commits Oldest first. */
function drawChart(commits) {
  const times = commits.map((commit) => Date.parse(commit.at));
  const [first, last] = [times[0], times[times.length - 1]];
  if (!(last > first)) return null;
  const counts = new Array(BARS).fill(0);
  commits.forEach(({ count }, at) => (counts[Math.round(((times[at] - first) / (last - first)) * (BARS - 1))] += count));
  const [most, pitch] = [Math.max(...counts), 1040 / BARS];
  const bars = counts.map((count, at) => {
    // One import would otherwise flatten every single grant.
    const height = 6 + 34 * Math.sqrt(count / most);
    const shape = { x: at * pitch + 2, y: 42 - height, width: pitch - 4, height, rx: 2 };
    return count > 0 && svg("rect", shape, [svg("title", {}, [counted(count, "change")])]);
  });
  return svg("svg", { class: "chart", viewBox: "0 0 1040 62", role: "img", "aria-label": "When the changes were made" }, [
    svg("path", { d: "M0 42.5H1040" }),
    ...bars,
    svg("text", { y: 59 }, [readable(commits[0].at)]),
    svg("text", { x: 1040, y: 59, "text-anchor": "end" }, [readable(commits[commits.length - 1].at)]),
  ]);
}

/** @type {(event: Happening, source: ?string) => HTMLElement} */
function eventItem([what, whom, privileges, object, detail, wholeCause], source) {
  // The commit's heading names the file.
  const cause = source ? wholeCause.replace(`dump ${source}:`, "line ").replace(`dump ${source}`, "") : wholeCause;
  const sort = /^(granted|member added)$/.test(what) ? "gain" : /revoked|removed|dropped|expired/.test(what) ? "loss" : "";
  const subject = [privileges, object].filter(Boolean).join(" on ");
  return el("li", {}, [
    el("span", { class: `verb ${sort}` }, [what]),
    el("span", {}, [
      whom && el("b", {}, [whom]),
      whom && subject ? `: ${subject}` : subject,
      el("small", {}, [readable([detail, cause].filter(Boolean).join(" · "))]),
    ]),
  ]);
}

/**
 * @param {Change} commit
 * @param {Happening[]} events Those that the search left.
 * @param {number} most
 */
function commitItem(commit, events, most) {
  const { seq, when, recorded_at: recordedAt, by, source } = commit;
  const [list, rest] = [el("ul", { tabindex: -1 }), el("p", { class: "note" })];
  const show = (/** @type {number} */ count) => {
    const [waiting, unlisted] = [events.length - count, commit.count - commit.events.length];
    const more = () => (show(count + EVENTS_PER_PAGE), list.focus({ preventScroll: true }));
    fill(list, events.slice(0, count).map((event) => eventItem(event, source)));
    fill(rest, [
      waiting > 0 && el("button", { class: "link", click: more }, [`and ${waiting.toLocaleString("en")} more`]),
      unlisted > 0 && ` ${counted(unlisted, "change")} not in this page; grantlog log lists them.`,
    ]);
  };
  show(most);
  const facts = [
    seq === null ? "expiry, with no commit" : `commit ${seq}`,
    by && (by === "unknown" ? "author unknown" : `by ${by}`),
    source && `from ${source}`,
    recordedAt && `recorded ${readable(recordedAt)}`,
  ];
  return el("li", {}, [el("h3", {}, [readable(when), el("small", {}, [facts.filter(Boolean).join(" · ")])]), list, rest]);
}

/**
 * @param {Data["changes"]} changes
 * @param {HTMLElement} section
 */
function showTimeline({ commits, earlier_commits: earlier }, section) {
  if (!commits.length) return section.append(el("p", { class: "lead" }, ["Nothing in scope changed."]));
  const [chart, list] = [el("div"), el("ol", { class: "timeline" })];
  const status = el("p", { id: "timeline-status", class: "note", "aria-live": "polite" });
  let pages = 1;
  const draw = (mostCommits = pages * COMMITS_PER_PAGE, mostEvents = EVENTS_AT_FIRST) => {
    const [matches, query] = [matcher(search.value), search.value.trim()];
    const found = commits
      .map((commit) => {
        const about = `${commit.by} ${commit.source ?? ""} ${commit.at}`;
        return { commit, events: commit.events.filter((event) => !query || matches(`${about} ${event.join(" ")}`)) };
      })
      .filter(({ events }) => !query || events.length);
    const shown = found.slice(-mostCommits).reverse();
    const unsearched = commits.reduce((sum, commit) => sum + commit.count - commit.events.length, 0);
    fill(chart, [drawChart(found.map(({ commit, events }) => (query ? { ...commit, count: events.length } : commit)))]);
    fill(list, shown.map(({ commit, events }) => commitItem(commit, events, mostEvents)));
    fill(status, [
      `Showing ${shown.length < found.length ? `the latest ${shown.length} of ` : ""}${counted(found.length, "moment")} of change`,
      query ? `, searching for “${query}”.` : ".",
      unsearched + earlier > 0 && " The earliest changes are too many for this page, and are not searched: use a later --since, or grantlog log.",
    ]);
    more.hidden = shown.length === found.length;
  };
  const search = searchBox("find-change", "a name, privilege or author", () => ((pages = 1), draw()));
  const more = el("button", { click: () => (pages++, draw()) }, ["↓ Earlier changes"]);
  addEventListener("beforeprint", () => draw(PRINTED.commits, PRINTED.events));
  addEventListener("afterprint", () => draw());
  section.append(el("div", { class: "controls" }, [field("Search", search)]), chart, status, list, el("div", { class: "pagers" }, [more]));
  draw();
}
