// Feeds playback.js from the server that sent this page, while the flight lasts.

let received = 0;
let referenceId = 0;

async function catchUp() {
  const update = await (await fetch(`update?samples=${received}&reference=${referenceId}`)).json();
  const keepingUp = view.time >= end;
  if (update.reference) [referenceId, scene.reference] = update.reference;
  for (const [name, rows] of Object.entries(update.tracks)) {
    // The first samples replace the robot at the origin that the page came with.
    if (rows.length) scene[name] = received ? scene[name].concat(rows) : rows;
  }
  received += update.tracks.time.length;
  scene.modes = update.modes;
  measure();
  seek(keepingUp ? end : view.time);
  byId("state").textContent = update.outcome || (received ? "live" : "starting the nodes");
  return Boolean(update.outcome);
}

(async () => {
  try {
    while (!(await catchUp())) await new Promise((wake) => setTimeout(wake, 40));
  } catch {
    byId("state").textContent = "the flight's command has ended";
  }
})();
