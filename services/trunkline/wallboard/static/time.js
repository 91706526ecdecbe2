// Times, by the switch's clock: a wall screen's own is often wrong.

let offset = 0;

export const setNow = (time) => (offset = time - Date.now());
export const now = () => Date.now() + offset;
export const clock = (time, options) => new Date(time).toLocaleTimeString([], options);
export const millisecondsOf = (duration) => parseFloat(duration ?? "0") * 1000;

export function length(milliseconds) {
  const total = Math.max(0, Math.floor(milliseconds / 1000));
  const [days, hours] = [Math.floor(total / 86400), Math.floor(total / 3600) % 24];
  const [minutes, seconds] = [Math.floor(total / 60) % 60, total % 60];
  const two = (part) => String(part).padStart(2, "0");
  if (days) return `${days}d ${hours}h`;
  return hours ? `${hours}:${two(minutes)}:${two(seconds)}` : `${minutes}:${two(seconds)}`;
}

export const since = (time) => length(now() - time);
