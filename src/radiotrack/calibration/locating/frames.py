"""Turning, mirroring and shifting a layout, which ranges alone cannot tell apart."""

from dataclasses import dataclass

import numpy as np

from radiotrack.arrays import Bools, Floats
from radiotrack.site.site import Site

_CLEAR_SHARE = 0.1  # of the farthest; a nearer anchor would fix a direction or a side badly


@dataclass(frozen=True, eq=False)
class Frame:
    """What the known positions (n, 2) leave open."""

    held_m: Floats
    can_turn: bool
    can_mirror: bool

    def laid_onto(self, layout_m: Floats, anchors_m: Floats, on: Bools) -> Floats:
        """The layout, moved as near to the anchors as the frame allows."""
        if self.can_turn:
            layout_m = aligned(layout_m, anchors_m, on)
            for _ in range(3):  # on those that agree best, so that one anchor's difference stays its own
                apart_m = np.linalg.norm(layout_m - anchors_m, axis=1)
                limit_m = np.sort(apart_m[on])[min(max(2 * on.sum() // 3, 2), on.sum() - 1)]
                layout_m = aligned(layout_m, anchors_m, on & (apart_m <= limit_m))
        elif self.can_mirror:
            images_m = layout_m, mirrored(layout_m, *main_line(self.held_m))
            layout_m = min(images_m, key=lambda image_m: np.abs(image_m - anchors_m)[on].sum())
        return layout_m

    def variances_m2(self, covariance_m2: Floats, anchors_m: Floats, on: Bools) -> Floats:
        """Each anchor's variance along an axis, less what a turn or shift of the whole would remove."""
        if self.can_turn:
            arm_m = anchors_m - (self.held_m[0] if len(self.held_m) else anchors_m[on].mean(axis=0))
            motions = (arm_m[:, ::-1] * [-1, 1]).reshape(-1, 1)
            if not len(self.held_m):
                motions = np.column_stack([motions, np.tile(np.eye(2), (len(anchors_m), 1))])
            weight, full_m2 = np.repeat(on, 2).astype(float), covariance_m2
            for _ in range(6):  # a loose anchor must not set the frame in which the others are judged
                projection = np.eye(len(motions)) - motions @ np.linalg.pinv(motions * weight[:, None]) * weight
                covariance_m2 = projection @ full_m2 @ projection.T
                own_m2 = np.abs(np.diag(covariance_m2)).reshape(-1, 2).mean(axis=1) + 1e-12
                weight = np.repeat(on * np.minimum(2 * np.median(own_m2[on]) / own_m2, 1), 2)
        return np.maximum(np.diag(covariance_m2).reshape(-1, 2).mean(axis=1), 0)

    def by_convention(self, site: Site, anchors_m: Floats, sound: Bools) -> tuple[Floats, str]:
        """The layout that the convention picks among those that fit equally, and the words that state it."""
        names = site.anchor_ids
        if self.can_turn:
            first = int(np.argmax(sound))
            pivot_m, origin_m = (self.held_m[0],) * 2 if len(self.held_m) else (anchors_m[first], np.zeros(2))
            arm = (anchors_m - pivot_m) @ [1, 1j]
            second = _first_clear(np.abs(arm), sound)
            arm *= np.exp(-1j * np.angle(arm[second]))
            anchors_m, line = origin_m + np.column_stack([arm.real, arm.imag]), (origin_m, np.array([1.0, 0.0]))
            words = (
                f"One known position fixes no direction, so {names[second]} is put along +x from it"
                if len(self.held_m)
                else f"No anchor is placed, so {names[first]} is put at (0, 0), {names[second]} along +x"
            )
        else:
            line, words = main_line(self.held_m), "The known positions lie on one line"
        left_m = _left_of_m(anchors_m, *line)
        third = _first_clear(left_m, sound & ~site.placed)
        images_m = [anchors_m, mirrored(anchors_m, *line)][:: 1 if left_m[third] >= 0 else -1]
        side = f", so {names[third]} is put on its left"
        if self.can_turn:
            side = f", and {names[third]} towards +y" * bool(sound.sum() > 2)
        elif site.extent_m is not None:
            outside_m = [np.abs(image_m - np.clip(image_m, *site.extent_m))[sound].sum() for image_m in images_m]
            if abs(outside_m[0] - outside_m[1]) > 1:
                images_m, side = [images_m[int(np.argmin(outside_m))]], ", so the side within the bounds is taken"
        remedy = "To fix the frame, give the x and y of three anchors that are not in line."
        return images_m[0], f"{words}{side}. The result may be mirrored. {remedy}"


def aligned(points_m: Floats, target_m: Floats, on: Bools) -> Floats:
    """(n, 2) points turned, mirrored and shifted so that the rows `on` lie nearest to the target's."""
    from_m, to_m = points_m[on].mean(axis=0), target_m[on].mean(axis=0)
    left, _, right = np.linalg.svd((points_m[on] - from_m).T @ (target_m[on] - to_m))
    return (points_m - from_m) @ left @ right + to_m


def main_line(points_m: Floats) -> tuple[Floats, Floats]:
    """The centre and the unit direction of the line that lies nearest to the points."""
    centred_m = points_m - points_m.mean(axis=0)
    direction = np.linalg.eigh(centred_m.T @ centred_m)[1][:, -1]
    return points_m.mean(axis=0), direction * (1 if direction @ (points_m[-1] - points_m[0]) >= 0 else -1)


def _left_of_m(points_m: Floats, centre_m: Floats, direction: Floats) -> Floats:
    return (points_m - centre_m) @ [-direction[1], direction[0]]


def mirrored(points_m: Floats, centre_m: Floats, direction: Floats) -> Floats:
    return points_m - 2 * np.outer(_left_of_m(points_m, centre_m, direction), [-direction[1], direction[0]])


def _first_clear(size_m: Floats, usable: Bools) -> int:
    """The first usable anchor whose distance from a point or a line is not small."""
    size_m = np.abs(size_m) * usable
    return int(np.argmax(usable & (size_m >= _CLEAR_SHARE * size_m.max())))
