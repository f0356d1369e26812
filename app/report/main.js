
// Starts the explorer. Only this knows where the data comes from.

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

const model = new Model(JSON.parse(byId("data").textContent ?? ""));
showGraph(model, byId("roles"));
(model.data.privileges.length ? showMatrix : showMemberships)(model, byId("access"));
showTimeline(model.data.changes, byId("changes"));
