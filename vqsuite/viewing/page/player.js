// Plays a clip on grey, one pixel of it to one pixel of the screen.
"use strict";

const byId = (id) => document.getElementById(id);

function nextEvent(target, name, signal) {
  return new Promise((resolve) => target.addEventListener(name, resolve, { once: true, signal }));
}

/** Centres the video on whole pixels of the screen. Says whether all of it can be seen. */
function place(video) {
  const ratio = window.devicePixelRatio;
  const left = Math.floor((Math.round(innerWidth * ratio) - video.videoWidth) / 2);
  const top = Math.floor((Math.round(innerHeight * ratio) - video.videoHeight) / 2);
  const box = { left, top, width: video.videoWidth, height: video.videoHeight };
  for (const [side, pixels] of Object.entries(box)) video.style[side] = `${pixels / ratio}px`;
  return left >= 0 && top >= 0;
}

/**
 * Shows the caption on grey, and then the clip. Gives how many frames the browser dropped, and whether the whole
 * picture was on the screen. A clip that was interrupted by a change of tab starts again.
 * If `stoppable`, a click or the space bar ends the clip early.
 */
async function play(clip, caption = "", stoppable = false) {
  const video = Object.assign(document.createElement("video"), {
    muted: true, playsInline: true, disablePictureInPicture: true, preload: "auto", hidden: true, src: clip.file,
  });
  const done = new AbortController();
  const on = (target, name) => nextEvent(target, name, done.signal);
  const failed = on(video, "error").then(() => {
    throw new Error(`The clip ${clip.file} is missing, or this browser cannot play H.264.`);
  });
  const hidden = on(document, "visibilitychange").then(() => "hidden");
  document.activeElement?.blur();
  byId("caption").textContent = caption;
  byId("stage").append(video);
  byId("stage").hidden = false;
  try {
    const pause = new Promise((resolve) => setTimeout(resolve, 1000 * PLAN.greySeconds));
    await Promise.race([failed, Promise.all([pause, on(video, "canplaythrough")])]);
    if (!document.hidden) {
      const whole = place(video);
      byId("caption").textContent = "";
      video.hidden = false;
      const endings = [failed, hidden, video.play().then(() => on(video, "ended"))];
      if (stoppable) endings.push(on(byId("stage"), "click"), spaceBar(done.signal));
      if (await Promise.race(endings) !== "hidden") {
        return { dropped: video.getVideoPlaybackQuality().droppedVideoFrames, whole };
      }
    }
  } finally {
    done.abort();
    video.remove();
    video.removeAttribute("src");
    video.load(); // frees the decoder, of which a browser allows only so many
    byId("stage").hidden = true;
  }
  if (document.hidden) await nextEvent(document, "visibilitychange");
  return play(clip, caption, stoppable);
}

async function spaceBar(signal) {
  while ((await nextEvent(document, "keydown", signal)).key !== " ");
}
