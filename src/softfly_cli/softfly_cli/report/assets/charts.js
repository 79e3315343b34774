// Shows the report's Bokeh document, and ties its time axis to the playback.
"use strict";

const boxes = [...document.querySelectorAll(".chart")];
let timedCharts = [];

// Resolves once every chart is on the page.
const chartsShown = (async () => {
  const { variables } = byId("charts").dataset;
  const filled = (_, index) => JSON.stringify(colour(variables.split(" ")[parseInt(index, 16)]));
  const text = byId("charts").textContent.replace(/"#0000([0-9a-f]{2})"/g, filled);
  const { document: charts, roots } = JSON.parse(text);
  const item = { docid: "flight", root_ids: roots, roots: Object.fromEntries(roots.map((id, i) => [id, boxes[i]])) };
  const [views] = await Bokeh.embed.embed_items({ flight: charts }, [item]);
  const plots = roots.map((id) => views.get_one_by_id(id));
  timedCharts = plots.map((plot, i) => ({ plot, box: boxes[i] })).filter(({ box }) => box.matches(".timed"));
  for (const chart of timedCharts) tieToPlayback(chart);
  for (const box of boxes) box.addEventListener("dblclick", () => plots.forEach((plot) => plot.reset()));
  const axis = timedCharts[0].plot.model.x_range;
  axis.change.connect(() => requestAnimationFrame(placeCursors));
  new ResizeObserver(() => requestAnimationFrame(placeCursors)).observe(document.body);
  afterSeek = placeCursors;
  placeCursors();
  return plots;
})();

// The cursor is no part of the plot, which would have to draw all its points again for each move.
function tieToPlayback(chart) {
  const { plot, box } = chart;
  chart.cursor = box.appendChild(Object.assign(document.createElement("div"), { className: "cursor" }));
  let pressed = null;
  box.addEventListener("pointerdown", (event) => (pressed = event), true);
  box.addEventListener("click", (event) => {
    const { left, top } = box.getBoundingClientRect();
    const [x, y] = [event.clientX - left, event.clientY - top];
    const dragged = pressed && Math.abs(pressed.clientX - event.clientX) > 3;
    if (!dragged && plot.frame.bbox.contains(x, y)) seek(plot.frame.x_scale.invert(x));
  });
}

function placeCursors() {
  for (const { plot, cursor } of timedCharts) {
    const [x, { left, right, top, height }] = [plot.frame.x_scale.compute(view.time), plot.frame.bbox];
    cursor.hidden = !(left <= x && x <= right);
    Object.assign(cursor.style, { left: `${x}px`, top: `${top}px`, height: `${height}px` });
  }
}

// The plots' colours are filled in once, so a change of the look needs them anew.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => location.reload());
