// Where one position lies from another. A flat earth is exact enough within radio range.

const METRES_PER_DEGREE = 111195;
const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

/** Returns {north, east, distance} in metres, or null if either position is unknown. */
export function offset(from, to) {
  if (!from || !to) return null;
  const degreesEast = ((to.longitude - from.longitude + 540) % 360) - 180; // the short way round
  const north = (to.latitude - from.latitude) * METRES_PER_DEGREE;
  const east = degreesEast * METRES_PER_DEGREE * Math.cos(((from.latitude + to.latitude) * Math.PI) / 360);
  return { north, east, distance: Math.hypot(north, east) };
}

export const describeDistance = (metres) => (metres < 999.5 ? `${Math.round(metres)} m` : `${+(metres / 1000).toFixed(1)} km`);

/** Returns "120 m NE", or "" if either position is unknown. */
export function describeOffset(from, to) {
  const way = offset(from, to);
  if (!way) return "";
  if (way.distance < 1) return "Here";
  const eighths = Math.round((Math.atan2(way.east, way.north) * 4) / Math.PI);
  return `${describeDistance(way.distance)} ${POINTS.at(eighths)}`;
}
