// Feeds playback.js from the server that sent this page, while the flight lasts.

const tab = Math.floor(Math.random() * 1e9);
let received = 0;
let referenceId = 0;

async function catchUp() {
  const asked = `update?samples=${received}&reference=${referenceId}&tab=${tab}`;
  const update = await (await fetch(asked)).json();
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
  if (update.outcome) byId("state").classList.add(update.succeeded ? "good" : "bad");
  return Boolean(update.outcome);
}

// A lost connection says nothing of the flight, so it tries again for as long as the page is open.
(async () => {
  for (let over = false, waitMs = 0; !over; await new Promise((wake) => setTimeout(wake, waitMs))) {
    try {
      [over, waitMs] = [await catchUp(), 40];
    } catch {
      byId("state").textContent = "no connection; trying again";
      waitMs = 300;
    }
  }
})();
