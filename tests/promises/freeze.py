"""``python -m tests.promises.freeze`` adds what is new to the promises. It never changes one."""

import base64
import json
import tempfile
from pathlib import Path

from beam_sketches.cli import main as command
from tests.promises import stored, surface
from tests.support.sketches import filled


def main():
    listing = stored.FOLDER / "surface.txt"
    known = listing.read_text().splitlines() if listing.exists() else []
    listing.write_text("\n".join(sorted({*known, *surface.describe()})) + "\n")

    path = stored.FOLDER / "sketches.json"
    frozen = json.loads(path.read_text()) if path.exists() else {}
    for name, (make, items) in stored.sketches().items():
        data = filled(make(), items).to_bytes(compress=stored.is_compressed(name))
        frozen.setdefault(name, base64.b64encode(data).decode())
    path.write_text(json.dumps(frozen, indent=1, sort_keys=True) + "\n")

    for name, (_, compress) in stored.PROFILES.items():
        path = stored.FOLDER / f"{name}.profile"
        if not path.exists():
            path.write_bytes(stored.profile(name).to_bytes(compress=compress))

    with tempfile.TemporaryDirectory() as folder:
        events = Path(folder, "events.csv")
        stored.write_events(events)
        for name, line in stored.COMMANDS.items():
            saved = stored.FOLDER / f"{name}.parquet"
            if not saved.exists():
                command([*line.split(), str(events), "--save", str(saved)])


if __name__ == "__main__":
    main()
