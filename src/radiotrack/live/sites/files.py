"""Reading and saving the files that a service's site and settings come from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from radiotrack.errors import InputError
from radiotrack.formats.companion import is_companion
from radiotrack.formats.options import ReadOptions, for_other_files
from radiotrack.formats.sites import load_site, site_from_yaml
from radiotrack.formats.yaml_files import read_yaml
from radiotrack.live.settings import Settings, settings_from, yaml_of
from radiotrack.live.sites.attachments import Attachments
from radiotrack.live.sites.draft import Draft, draft_of
from radiotrack.live.sites.saving import DEFAULT_NAME, is_saved_by_page, place_to_save, previous_of, save_text
from radiotrack.live.sites.writing import site_text, unedited_keys
from radiotrack.site.site import Site

Stamp = tuple[tuple[str, int, int, int] | None, ...]  # of some files; it changes when one does


@dataclass(frozen=True)
class Loaded:
    site: Site
    settings: Settings
    draft: Draft
    path: Path | None  # None while there is no site
    save_path: Path

    @property
    def is_hand_written(self) -> bool:
        return self.path not in (None, self.save_path)

    @property
    def revision(self) -> str:
        """An edit must name the revision that it started from."""
        return hashlib.sha256(
            repr((self.draft.model_dump(), unedited_keys(self.site), self.path)).encode()
        ).hexdigest()[:16]

    def tracks_like(self, other: "Loaded") -> bool:
        ours, theirs = ((each.draft.geometry(), unedited_keys(each.site)) for each in (self, other))
        return ours == theirs


class SiteFiles:
    """Without a given site, `site.yaml` beside the store is used, or else in the working directory."""

    def __init__(
        self,
        given: Path | None,
        store_file: Path | None = None,
        flags: Mapping[str, Any] | None = None,
        reading: ReadOptions | None = None,
    ) -> None:
        self._spare_folder = store_file.parent if store_file else Path()
        self.source = given or self._spare_folder / DEFAULT_NAME
        self.attachments = Attachments()
        self._may_be_missing = given is None
        self._is_pipe = str(given) == "-" or (self.source.exists() and not self.source.is_file())
        self._flags, self._reading = flags or {}, reading or {}
        self._watched: tuple[Path, ...] = ()

    def stamp(self) -> Stamp:
        if self._is_pipe:
            return ()
        return tuple(map(_stamp, (self.source, self._save_path(), *self._watched)))

    def load(self) -> Loaded:
        """The page's copy, if there is one, stands in for the given file."""
        save_path = self._save_path()
        path = save_path if save_path.exists() and not self._is_pipe else self.source
        if self._may_be_missing and not path.exists():
            settings = settings_from(None, path, {"devices": []}, path, **self._flags)
            return Loaded(Site((), np.empty((0, 3))), settings, Draft(), None, save_path)
        try:
            loaded = self._read(path, path if is_saved_by_page(path) else None, save_path)
        except InputError as problem:
            if isinstance(problem.file, Path | str):  # mending that file must be noticed too
                self._watched = tuple(dict.fromkeys((*self._watched, Path(problem.file))))
            raise
        self._took(loaded)
        return loaded

    def save(self, draft: Draft, base: Loaded) -> Loaded:
        path, attachments = self._writable_path(), self.attachments

        def check(written: Path) -> Loaded:
            try:
                loaded = self._read(path, written, path)
            except InputError as problem:
                raise InputError(problem.cause, problem.remedy) from None  # its line is of no file that anyone sees
            if lost := {anchor.id for anchor in draft.anchors} - set(loaded.site.anchor_ids):
                raise InputError(f"a site cannot hold the id {min(lost)!r}", "Rename that receiver.")
            return loaded

        text = site_text(
            draft,
            base.site,
            lambda picture_id: attachments.picture_file(picture_id, path),
            lambda number: attachments.occupancy_file(number, path),
        )
        loaded = save_text(text, path, check)
        self._took(loaded)
        return loaded

    def add_picture(self, content: bytes) -> tuple[str, int, int]:
        path = self._writable_path()
        sites = {path, previous_of(path), *path.parent.glob("*.yaml")}
        texts = [site.read_text("utf-8", "replace") for site in sites if is_saved_by_page(site)]
        return self.attachments.add_picture(content, path, [*texts, *map(str, self._watched)])

    def is_copy_outdated(self, loaded: Loaded) -> bool:
        """Whether the given file was changed after the copy that stands in for it."""
        given, used = _stamp(self.source), _stamp(loaded.path or self.source)
        return given is not None and used is not None and given[1] > used[1]

    def _save_path(self) -> Path:
        return self._spare_folder / DEFAULT_NAME if self._is_pipe else place_to_save(self.source, self._spare_folder)

    def _writable_path(self) -> Path:
        if self._is_pipe:
            raise InputError("the site came through a pipe, so edits cannot be saved", "Give --site a file.")
        return self._save_path()

    def _took(self, loaded: Loaded) -> None:
        self._may_be_missing = False  # a site that vanishes is a broken edit, and no fresh start
        self._watched = tuple(file for file in loaded.site.files if file != loaded.path)

    def _read(self, path: Path, saved_text: Path | None, save_path: Path) -> Loaded:
        """`saved_text` holds the content of `path`, if the page saved that."""
        if saved_text is None:
            site, raw = load_site(path, **self._reading), yaml_of(path)
        else:
            raw = read_yaml(saved_text)
            site = site_from_yaml(raw, path, may_be_empty=True, **for_other_files(self._reading))
        # A copy takes the broker and the timeouts from its original, so that it holds no password.
        original = raw if path == self.source else yaml_of(self.source)
        settings = settings_from(original, self.source, raw, path, **self._flags)
        unflagged = settings_from(None, self.source, raw, path).devices
        if is_companion(raw) and self._flags.get("devices"):  # the flags replace its list, in a copy too
            kept = tuple(each for each in unflagged.ids if each in self._flags["devices"])
            unflagged = replace(unflagged, ids=kept, names=())
        # A companion's config has no occupancy maps: those of its site only follow from its rooms.
        occupancy_number = (lambda floor: None) if is_companion(raw) else self.attachments.occupancy_number
        draft = draft_of(site, unflagged, settings.anchor_names, self.attachments.picture_id, occupancy_number)
        return Loaded(site, settings, draft, path, save_path)


def _stamp(path: Path) -> tuple[str, int, int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return str(path), status.st_mtime_ns, status.st_size, status.st_ino
