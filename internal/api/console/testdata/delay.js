// Measures how far a video of the test pattern is behind its sender, on the same machine.
// The pattern's beacon flashes at each whole second, and where it is tells which second.
// Returns the milliseconds from each of those seconds to the display of its flash.
(video, count) => new Promise((resolve) => {
  const [WIDTH, HEIGHT, BAND, FLASH_AREA, LAP] = [320, 180, 36, 40, 12];
  const context = new OffscreenCanvas(WIDTH, BAND).getContext("2d", { willReadFrequently: true });
  const delays = [];
  let flashed = true;

  function beacon() {
    context.drawImage(video, 0, 0, WIDTH, HEIGHT);
    const { data } = context.getImageData(0, 0, WIDTH, BAND);
    let area = 0, x = 0, y = 0;
    for (let i = 0; i < WIDTH * BAND; i++) {
      if (Math.min(data[4 * i], data[4 * i + 1], data[4 * i + 2]) < 150) continue;
      area++, (x += i % WIDTH), (y += Math.floor(i / WIDTH));
    }
    return { area, x: x / area, y: y / area };
  }

  video.requestVideoFrameCallback(function onPicture(_, { expectedDisplayTime }) {
    const { area, x, y } = beacon();
    const shown = Date.now() + Math.max(0, expectedDisplayTime - performance.now());
    if (area > FLASH_AREA && !flashed) {
      const miss = (second) => {
        const angle = (2 * Math.PI * (second % LAP)) / LAP;
        return Math.hypot(x - WIDTH * (0.5 + 0.42 * Math.sin(angle)), 3 * (y - HEIGHT * (0.12 + 0.04 * Math.sin(2 * angle))));
      };
      const [second] = [0, 1, 2, 3, 4].map((back) => Math.floor(shown / 1000) - back).sort((a, b) => miss(a) - miss(b));
      delays.push(shown - 1000 * second);
    }
    flashed = area > FLASH_AREA;
    if (delays.length < count) video.requestVideoFrameCallback(onPicture);
    else resolve(delays);
  });
})
