// What an azimuth means in each frame, and how to lay it out.

export const FRAMES = {
  north: {
    angle: "Azimuth",
    reference: "from north",
    range: [0, 360],
    wraps: true,
    points: { 0: "N", 90: "E", 180: "S", 270: "W" },
  },
  bow: {
    angle: "Azimuth",
    reference: "from the bow",
    range: [-180, 180], // what lies ahead is in the middle of the plot, not split between its edges
    wraps: true,
    points: { 0: "Bow", 90: "Stbd", 180: "Stern", 270: "Port" },
  },
  cone: {
    angle: "Cone angle",
    reference: "from ahead, either side",
    range: [0, 180],
    wraps: false,
    points: { 0: "Ahead", 90: "Abeam", 180: "Astern" },
  },
};
