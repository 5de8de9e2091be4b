// The numbers beside the top view: the chosen vehicle as it is at this moment.

import { LEVELS } from "./scene.js";

function measure(value, digits, unit) {
  return Number.isFinite(value) ? `${Number(value.toFixed(digits)).toFixed(digits)} ${unit}` : "–";
}

function length(metres) {
  return measure(metres, metres < 10 ? 2 : Number(metres < 100), "m");
}

function write(id, text) {
  const element = document.getElementById(id);
  if (element && element.textContent !== text) element.textContent = text;
}

export function showReadout({ recording, moment, chosen }) {
  const pose = moment.poses[chosen];
  const own = moment.estimates.filter((estimate) => estimate.vehicle === chosen);
  const senders = new Set(moment.aid.filter((aid) => aid[3] === chosen).map((aid) => recording.vehicles[aid[2]].name));
  const level = moment.levels.get(chosen)?.level;
  write("now-east", measure(pose?.east + recording.origin[0], 2, "m"));
  write("now-north", measure(pose?.north + recording.origin[1], 2, "m"));
  write("now-speed", measure(pose?.speed, 1, "m/s"));
  write("now-gps", pose && own.length > 0 ? (pose.outage ? "outage" : "good") : "–");
  write("now-aid", [...senders].join(", ") || "nobody");
  write("now-level", level ? `${LEVELS[level].sign} ${level}` : "–");
  for (const filter of recording.filters.keys()) {
    const estimate = own.find((each) => each.filter === filter);
    write(`now-error-${filter}`, length(estimate?.error));
    write(`now-claim-${filter}`, length(estimate?.major));
  }
}
