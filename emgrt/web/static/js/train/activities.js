// What each test and exercise is, which fields it takes, and the score that its trend shows.

import { figure, percent } from "../format.js";

const seconds = (value) => `${figure(value)} s`;
export const MEASURES = {
  completed: ["Completed", percent],
  time: ["Time", seconds],
  path_efficiency: ["Path efficiency", percent],
  overshoots: ["Overshoots", figure],
  throughput: ["Throughput", (value) => `${figure(value)} bits/s`],
  selection_time: ["Selection time", seconds],
  accuracy: ["Right labels", percent],
  rms_error: ["RMS error", (value) => `${figure(100 * value, 2)} %`],
  in_band: ["In the band", percent],
  relaxed_in_band: ["In the band and relaxed", percent],
  co_contraction: ["Other muscle", percent],
  score: ["Score", String],
  level: ["Level", String],
  caught: ["Stars caught", percent],
};

export const ACTIVITIES = {
  target: { about: "Bring the joints into the blue hand, and stay there.", fields: ["within"], scores: ["time", "completed", "path_efficiency", "overshoots"] },
  fitts: { about: "Near and far, wide and narrow targets, for a throughput.", fields: [], scores: ["throughput", "completed", "path_efficiency", "overshoots"] },
  motion: { about: "Copy the movement, and keep it up for a second.", fields: [], scores: ["time", "completed", "selection_time", "accuracy"] },
  tracking: { about: "Follow steps, ramps and a sine with one muscle. No motor moves.", fields: ["only", "within"], scores: ["rms_error", "co_contraction"] },
  band: { about: "Hold one steady effort. No motor moves.", fields: ["only", "effort", "within"], scores: ["in_band", "co_contraction"] },
  relax: { about: "Hold one muscle while the other stays quiet. No motor moves.", fields: ["only", "effort", "within"], scores: ["relaxed_in_band", "co_contraction"] },
  balloon: { about: "Effort lifts the balloon. Catch stars in a row, and let go to pass under the clouds. No motor moves.", fields: ["only", "effort"], scores: ["score", "level", "caught"] },
};

export const measured = (summary, key) => (summary[key] == null ? "–" : MEASURES[key][1](summary[key]));
