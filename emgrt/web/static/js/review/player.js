// Playback. While a video plays it keeps the time, so that the cursor cannot drift from the picture.

import { address, send, takePath, upload } from "../api.js";
import { attempt, clamp, find, findAll, say } from "../dom.js";
import { on } from "../state.js";
import { moveCursor, view } from "./view.js";

const [play, speed, slider] = ["play", "speed", "cursor"].map((name) => find(`#viewer [name=${name}]`));
const [video, panel] = [find("video"), find("#video")];
const [picker, offset, output] = [find("[type=file]", panel), find("[name=offset]", panel), find("output", panel)];
const remove = find("[name=remove]", panel);
let frame = null;
let isAdvancing = false;

const videoTime = () => view.cursor - view.take.videoOffset;
const hasPicture = () => video.readyState > 0 && !video.error && videoTime() >= 0 && videoTime() < video.duration;

function advance(last, now) {
  const isFilmed = hasPicture() && !video.ended;
  if (isFilmed && video.paused) video.play().catch(() => {}); // It is turned down if a pause comes first.
  if (!isFilmed) video.pause();
  isAdvancing = true;
  moveCursor(isFilmed ? video.currentTime + view.take.videoOffset : view.cursor + (Math.max(0, now - last) / 1000) * speed.value, 0.02);
  isAdvancing = false;
  if (!isFilmed && videoTime() >= 0 && videoTime() < video.duration) seek();
  if (view.cursor >= view.take.seconds) pause();
  else frame = requestAnimationFrame((next) => advance(now, next));
}

function pause() {
  const wasFilmed = frame !== null && !video.paused;
  cancelAnimationFrame(frame);
  frame = null;
  video.pause();
  say(play, "Play");
  if (wasFilmed) seek();
}

function toggle() {
  if (frame !== null) return pause();
  if (view.cursor >= view.take.seconds) moveCursor(0);
  say(play, "Pause");
  frame = requestAnimationFrame((now) => advance(now, now));
}

function seek() {
  if (video.readyState > 0) video.currentTime = clamp(videoTime(), 0, video.duration);
}

function showVideo() {
  const { name, video: stamp, videoOffset } = view.take;
  video.hidden = remove.hidden = find("fieldset", panel).disabled = !stamp;
  offset.value = videoOffset;
  if (stamp) video.src = address(takePath(name, "/video"), { stamp });
  else video.removeAttribute("src");
  video.load();
}

function setOffset(seconds) {
  const { take } = view;
  offset.value = take.videoOffset = Number(seconds.toFixed(4));
  seek();
  attempt(output, () => send("PATCH", takePath(take.name, "/notes"), { video_offset: take.videoOffset }).then(() => "Saved."), { inTurn: true });
}

on("play", toggle);
on("page", pause);
on("view:take", ({ seconds }) => {
  pause();
  slider.max = seconds;
  say(output, "");
  showVideo();
});
on("view:cursor", (cursor) => {
  const text = `${cursor.toFixed(view.take.rate > 1000 ? 4 : 3)} s`;
  slider.value = cursor;
  slider.setAttribute("aria-valuetext", text);
  say(find("#viewer [data-cursor]"), text);
  if (!isAdvancing) seek();
  video.style.opacity = video.readyState === 0 || hasPicture() ? 1 : 0.35;
});

play.onclick = toggle;
slider.oninput = () => moveCursor(slider.valueAsNumber);
speed.onchange = () => (video.playbackRate = video.defaultPlaybackRate = Number(speed.value));
video.onloadedmetadata = seek;
video.onerror = () => say(output, "This browser cannot play that video. Convert it to MP4 with H.264.", "bad");
offset.onchange = () => setOffset(offset.valueAsNumber || 0);
for (const nudge of findAll("button[value]", panel)) nudge.onclick = () => setOffset(view.take.videoOffset + Number(nudge.value));

picker.onchange = () => {
  const [[file], { take }] = [picker.files, view];
  picker.value = "";
  attempt(output, async (progress) => {
    const hadOne = take.video;
    await upload("PUT", address(takePath(take.name, "/video")), file, progress);
    take.video = Date.now();
    if (take === view.take) showVideo();
    return `The video is kept with the take.${hadOne ? " The one before is in the bin, under Takes." : ""}`;
  });
};

remove.onclick = () =>
  attempt(output, async () => {
    const { take } = view;
    await send("DELETE", takePath(take.name, "/video"));
    take.video = null;
    if (take === view.take) showVideo();
    picker.focus();
    return "The video is in the bin, under Takes.";
  });
