// Times, by the switch's clock: a wall screen's own is often wrong.

let offset = 0;

/** @param {number} time */
export function setNow(time) {
  offset = time - Date.now();
}

export const now = () => Date.now() + offset;

/** @param {number | string} time @param {Intl.DateTimeFormatOptions} [options] */
export const clock = (time, options) => new Date(time).toLocaleTimeString([], options);

/** With its day, unless that is today. @param {string} time */
export function when(time) {
  const [then, hour] = [new Date(time), clock(time, { timeStyle: "short" })];
  if (then.toDateString() === new Date(now()).toDateString()) return hour;
  return `${then.toLocaleDateString([], { day: "numeric", month: "short" })}, ${hour}`;
}

/** @param {string | undefined} duration */
export const millisecondsOf = (duration) => Number.parseFloat(duration ?? "0") * 1000;

/** @param {number} milliseconds */
export function length(milliseconds) {
  const total = Math.max(0, Math.floor(milliseconds / 1000));
  const [days, hours] = [Math.floor(total / 86400), Math.floor(total / 3600) % 24];
  const [minutes, seconds] = [Math.floor(total / 60) % 60, total % 60];
  const two = (/** @type {number} */ part) => String(part).padStart(2, "0");
  if (days) return `${days}d ${hours}h`;
  return hours ? `${hours}:${two(minutes)}:${two(seconds)}` : `${minutes}:${two(seconds)}`;
}

/** @param {number} time */
export const since = (time) => length(now() - time);

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
