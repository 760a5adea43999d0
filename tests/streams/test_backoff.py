from rtk.streams.backoff import Backoff


def delays(backoff, count, **options):
    return [backoff.next_delay_s(0, **options) for _ in range(count)]


def test_a_caster_is_tried_ever_more_rarely_up_to_a_limit():
    waits = delays(Backoff("ntrip"), 2000)
    assert 0.75 <= waits[0] < waits[1] < waits[2] < waits[3] < waits[4]
    assert all(22.5 <= wait <= 37.5 for wait in waits[5:])
    assert len(set(waits[5:])) > 1000  # jitter


def test_a_refusal_costs_minutes():
    waits = delays(Backoff("ntrip"), 6, refused=True)
    assert waits[0] >= 45
    assert waits[-1] >= 450


def test_only_a_connection_that_lasted_starts_the_count_anew():
    backoff = Backoff("ntrip")
    delays(backoff, 10)
    assert backoff.next_delay_s(healthy_s=1) > 20
    assert backoff.next_delay_s(healthy_s=600) <= 1.25


def test_a_device_is_looked_for_about_every_second():
    assert max(delays(Backoff("serial"), 50)) <= 1.25
