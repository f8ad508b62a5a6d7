// The daemon and the readers speak of flags and setting keys. This puts their messages into the words of the page.

const CURES = [
  [/Add --(detector refined|refine), --rest auto, or --rest START:END in seconds\./g, "Choose Refined above the trace, or say where the rest is."],
  [/If the recording does not start at rest, add --rest START:END in seconds\./g, "If the take does not start at rest, choose Refined, or say where the rest is."],
  [/If it rests then, add --rest 0:1\./g, "If it rests then, select that stretch and use it as rest."],
  [/(Correct --rest|Give --rest in seconds from its start)\./g, "Choose the rest again."],
  [/To read those, choose them by name or number with --channel\./g, "To see those, choose them under Channel group."],
  [/Choose one with --channel: .*/g, "Choose one under Channel group."],
  [/(Give the rate with --rate( \(to a daemon, as source\.rate\))?|Give it with --rate|Check --rate)\./g, "Check the samples a second, under Details."],
  [/Give (their|the) MVC with --reference[^.]*\./g, "Open the take, and type each muscle's MVC under Interval."],
  [/Try --normalize\./g, "Try amplitudes in % of MVC."],
  [/Lower detect\.rest, or check the rate\./g, "Record for longer, or check the samples a second."],
  [/Lower it, raise the rate, or leave the band unset\./g, "Lower it, or raise the rate under Set up."],
  [/detect\.band is \[.*?\], but must be \[low, high\] in Hz with 1 <= low < high\./g, "The band must start at 1 Hz or more, and end above its start."],
  [/Try detect\.band = \[40, 450\]\./g, "Try a band from 40 Hz."],
  [/Run: emgrt calibrate\.?/g, "Calibrate under Set up."],
  [/Start `emgrt run`, or check --endpoint\./g, "Start the emgrt service."],
  [/No motor driver is at \S+\. /g, "No motor driver is running. "],
  [/`emgrt info` says why\./g, "Details says why."],
  [/ \(web\.max_upload\)/g, ""],
  [/\[(Errno|WinError) \d+\] /g, ""],
  [/\b\w*Error\((?:\d+, )?(['"])(.*?)\1\)/g, "$2"],
];

const SETTINGS = {
  "detect.band": "the band",
  "detect.envelope": "the kind of envelope",
  "detect.mains": "the mains hum",
  "detect.method": "the method",
  "detect.rest": "the time of rest",
  "detect.sensitivity": "the sensitivity",
  "source.aux": "the choice of sensors",
  "source.channels": "the choice of inputs",
  "source.kind": "the device",
  "source.names": "the list of names",
  "source.path": "the device's port",
  "source.rate": "the rate",
};

const KEY = /(?<![\w./-])(analyze|daemon|detect|drive|source|web)\.([a-z_]+)(?![\w/-]|\.\w)/g;
const FILE_SUFFIX = /^(csv|tsv|txt|dat|edf|bdf|mat|mcap|npy|npz|wav|xdf|acq|json|toml|video|xlsx)$/;
const ADVICE_BY_FLAG = /(?<=[.!?]) (To|For|Try|Use|Add|If|Choose|Give|Or|Split|Cut)\b(?:[^.]|\.(?! |$))* --[a-z](?:[^.]|\.(?! |$))*\.?/g;

/** A setting that the page cannot change keeps its key, since whoever edits the configuration needs it. */
function setting(key, _, name, at, text) {
  if (FILE_SUFFIX.test(name)) return key;
  const words = SETTINGS[key] ?? (text.includes("configuration") ? key : `the configuration's ${key}`);
  return words !== key && /(^|[.!?] )$/.test(text.slice(0, at)) ? words[0].toUpperCase() + words.slice(1) : words;
}

export function ownWords(message) {
  const cured = CURES.reduce((text, [pattern, words]) => text.replace(pattern, words), message);
  return cured.replace(ADVICE_BY_FLAG, "").replace(KEY, setting);
}
