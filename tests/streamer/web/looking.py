"""What the tests of the bedside page look at and listen to."""

import numpy as np
from playwright.sync_api import expect

from tests.streamer.web.scripted import rates

DASH = "–"
MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
RECORD_TONES = """
window.tones = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) {
  tones.push(this.frequency.value);
  start.call(this, when);
};
"""
PIXELS_OF = """name => {
  const canvas = document.getElementById("paper");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
  const ink = [1, 3, 5].map((i) => 255 - parseInt(hex.slice(i, i + 2), 16));
  const found = [];
  for (let i = 0; i < data.length; i += 4) {
    const inMargin = ((i / 4 + 32) % canvas.width) < 64;
    if (inMargin || data[i + 3] < 100 || data[i] > 220) continue;
    const shares = ink.map((full, c) => (255 - data[i + c]) / full);
    if (Math.max(...shares) - Math.min(...shares) < 0.2) found.push(i / 4);
  }
  return found.map((i) => [i % canvas.width, Math.floor(i / canvas.width)]);
}"""


def rate(page, heart):
    return page.locator(f'[data-rate="{heart}"]')


def visit(page, bed):
    page.goto(bed.url)
    expect(rate(page, "A")).to_have_text("140")


def run_for(bed, seconds, bpm_at):
    bed.bpm, steady = None, bed.bpm
    bed.publish(*(rates(row / 4, **bpm_at(row / 4)) for row in range(4 * seconds)))
    bed.time_s, bed.bpm = seconds, steady


def level_lines(page, colour):
    """For each row of pixels that a long level line of that colour runs in, the line's columns."""
    x, y = np.array(page.evaluate(PIXELS_OF, colour) or [(0, 0)]).T
    return {int(row): x[y == row] for row in np.unique(y) if np.sum(y == row) > 90}
