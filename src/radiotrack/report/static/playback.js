// The player and the timeline of a track report, with or without a map.

import { Player, timeFormat } from "./player.js";
import { Timeline } from "./timeline.js";

// `lingerSeconds` is how long a device still counts as heard after a row. Playing jumps over longer silences of all tracks.
export function playback({ site, clock, start, duration }, tracks, onTime) {
  const lingerSeconds = Math.max(3, duration / 2000);
  const format = timeFormat(clock, start);
  const player = new Player(document.getElementById("player"), {
    start: 0,
    end: duration,
    format: (time) => format(start + time),
    onTime,
    skip(time) {
      const resumes = Math.min(duration, ...tracks.map((track) => track.resumes(time)));
      return resumes - time > lingerSeconds ? resumes : time;
    },
  });
  const onSeek = (time) => player.seek(time);
  const timeline = new Timeline(document.getElementById("timeline"), { duration, rooms: site.rooms, onSeek });
  return { player, timeline, lingerSeconds };
}
