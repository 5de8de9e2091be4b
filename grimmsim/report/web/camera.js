// Which part of the ground the top view shows. Ground points are east and north in metres; screen points are CSS pixels.

const SCALE_RANGE = [0.002, 400];

export class Camera {
  east = 0;
  north = 0;
  yaw = 0; // the direction on the ground that points right on the screen
  scale = 10; // pixels for a metre
  width = 1;
  height = 1;

  toScreen(east, north) {
    const [cos, sin] = [Math.cos(this.yaw) * this.scale, Math.sin(this.yaw) * this.scale];
    const [x, y] = [east - this.east, north - this.north];
    return [this.width / 2 + x * cos + y * sin, this.height / 2 + x * sin - y * cos];
  }

  toGround(x, y) {
    const [cos, sin] = [Math.cos(this.yaw) / this.scale, Math.sin(this.yaw) / this.scale];
    const [right, up] = [x - this.width / 2, this.height / 2 - y];
    return [this.east + right * cos - up * sin, this.north + right * sin + up * cos];
  }

  /** The screen point of a point in a vehicle's own axes. */
  fromBody(pose, forward, left) {
    const [cos, sin] = [Math.cos(pose.yaw), Math.sin(pose.yaw)];
    return this.toScreen(pose.east + forward * cos - left * sin, pose.north + forward * sin + left * cos);
  }

  /** The canvas's angle, which runs clockwise, for a direction on the ground. */
  screenAngle(yaw) {
    return this.yaw - yaw;
  }

  sees([x, y], margin) {
    return x > -margin && x < this.width + margin && y > -margin && y < this.height + margin;
  }

  pan(right, down) {
    [this.east, this.north] = this.toGround(this.width / 2 - right, this.height / 2 - down);
  }

  /** Zooms about a screen point, which stays on the same ground. */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const ground = this.toGround(x, y);
    this.scale = Math.min(SCALE_RANGE[1], Math.max(SCALE_RANGE[0], this.scale * factor));
    const [movedX, movedY] = this.toScreen(...ground);
    this.pan(x - movedX, y - movedY);
  }

  /** Centres on these poses, and zooms to hold them all with a margin in metres. */
  fit(poses, margin) {
    if (poses.length === 0) return;
    const points = poses.map((pose) => this.toScreen(pose.east, pose.north));
    const [left, right, top, bottom] = [0, 1].flatMap((axis) => {
      const values = points.map((point) => point[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    [this.east, this.north] = this.toGround((left + right) / 2, (top + bottom) / 2);
    const room = 2 * margin * this.scale;
    this.zoom(0.9 * Math.min(this.width / (right - left + room), this.height / (bottom - top + room)));
  }
}
