// Feeds playback.js from the server that sent this page, while the flight lasts.

let received = 0;
let referenceId = 0;

async function catchUp() {
  const news = await (await fetch(`news?samples=${received}&reference=${referenceId}`)).json();
  const keepingUp = view.time >= end;
  if (news.reference) [referenceId, scene.reference] = news.reference;
  for (const [name, rows] of Object.entries(news.tracks)) {
    // The first samples replace the robot at the origin that the page came with.
    if (rows.length) scene[name] = received ? scene[name].concat(rows) : rows;
  }
  received += news.tracks.time.length;
  scene.modes = news.modes;
  measure();
  seek(keepingUp ? end : view.time);
  byId("state").textContent = news.outcome || (received ? "live" : "starting the nodes");
  return Boolean(news.outcome);
}

(async () => {
  try {
    while (!(await catchUp())) await new Promise((wake) => setTimeout(wake, 40));
  } catch {
    byId("state").textContent = "the flight's command has ended";
  }
})();
