// Drawing primitives on a cleared canvas, in CSS pixels, with the theme's colours.

const TEXT_REM = 0.8;

export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [pixelWidth, pixelHeight] = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== pixelWidth || canvas.height !== pixelHeight)
    Object.assign(canvas, { width: pixelWidth, height: pixelHeight });
  const style = getComputedStyle(document.documentElement);
  const rem = parseFloat(style.fontSize);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const font = (size, bold) => `${bold ? 700 : 400} ${size * rem}px ${style.fontFamily}`;
  const crisp = (position) => (Math.round(position * devicePixelRatio) + 0.5) / devicePixelRatio;

  return {
    pen,
    width,
    height,
    rem,

    /** Joins [x, y] points. One whose y is not a number breaks the line, so a gap stays a gap. */
    line(points, name, thickness = 1) {
      pen.beginPath();
      let drawing = false;
      for (const [x, y] of points) {
        if (Number.isFinite(y) && !drawing) pen.moveTo(x - 0.5, y);
        drawing = Number.isFinite(y);
        if (drawing) pen.lineTo(x, y);
      }
      Object.assign(pen, { strokeStyle: colour(name), lineWidth: thickness });
      pen.stroke();
    },

    box(x, y, boxWidth, boxHeight, name, opacity = 1) {
      Object.assign(pen, { fillStyle: colour(name), globalAlpha: opacity });
      pen.fillRect(x, y, boxWidth, boxHeight);
      pen.globalAlpha = 1;
    },

    horizontalLine(y, left, right, name) {
      this.line(
        [
          [left, crisp(y)],
          [right, crisp(y)],
        ],
        name,
      );
    },

    verticalLine(x, top, bottom, name) {
      this.line(
        [
          [crisp(x), top],
          [crisp(x), bottom],
        ],
        name,
      );
    },

    textWidth(text) {
      pen.font = font(TEXT_REM, false);
      return pen.measureText(text).width;
    },

    /** Writes with a halo that keeps it legible over a grid, cut to `maxWidth`. Returns its width. */
    text(text, x, y, name, { align = "left", size = TEXT_REM, bold = false, maxWidth = Infinity } = {}) {
      pen.font = font(size, bold);
      const letters = [...text];
      let fitted = text;
      while (fitted && pen.measureText(fitted).width > maxWidth) {
        letters.length = Math.floor(letters.length * 0.85);
        fitted = letters.length ? `${letters.join("")}…` : "";
      }
      Object.assign(pen, {
        textAlign: align,
        fillStyle: colour(name),
        strokeStyle: colour("panel"),
        lineWidth: 3,
      });
      pen.strokeText(fitted, x, y);
      pen.fillText(fitted, x, y);
      return pen.measureText(fitted).width;
    },
  };
}

export const unitLabel = (unit) => (unit === "uV" ? "µV" : unit);

export const amplitudeLabel = (value, unit) => `${Number(value.toPrecision(2))} ${unitLabel(unit)}`;
