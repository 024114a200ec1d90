import datetime as dt
import random
from collections import defaultdict
from zoneinfo import ZoneInfo

from pipelines import active_users
from tests.support.pipelines import ENGINE


def test_every_period_has_its_true_count_across_a_change_of_the_clocks(tmp_path, capfd):
    generator, zone = random.Random(0), ZoneInfo("America/New_York")
    events = [
        (generator.randrange(900), 1_738_000_000 + generator.randrange(50 * 86_400))
        for _ in range(2000)
    ]
    path = tmp_path / "events.csv"
    path.write_text("user,ts\nnobody,\n" + "".join(f"u{user},{at}\n" for user, at in events))
    by_day = defaultdict(set)
    for user, at in events:
        by_day[dt.datetime.fromtimestamp(at, zone).date()].add(user)

    expected = defaultdict(set)
    for day, users in by_day.items():
        expected["day", day] |= users
        expected["week", dt.date.fromisocalendar(*day.isocalendar()[:2], 1)] |= users
        expected["month", dt.date(day.year, day.month, 1)] |= users
        expected["28 days", day].update(*(by_day[d] for d in by_day if 0 <= (day - d).days < 28))

    active_users.main(str(path), zone.key, ENGINE)
    assert capfd.readouterr().out.splitlines()[1:] == [
        ",".join([kind, str(date), *[str(len(users))] * 3])
        for (kind, date), users in sorted(expected.items())
    ]
