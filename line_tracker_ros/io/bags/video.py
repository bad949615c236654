"""A bag's records, with the video packets of one topic decoded."""

from collections.abc import Iterable, Iterator

from line_tracker_ros.errors import FrameError
from line_tracker_ros.io.bags.reader import Bag
from line_tracker_ros.io.bags.salvage import Record
from line_tracker_ros.io.images.video_packets import Decoded, PacketDecoder, is_video


def with_video_decoded(bag: Bag, records: Iterable[Record], topic: str) -> Iterator[Record]:
    """Yield `records`. For the packets on `topic`, `Bag.message` then returns their pictures."""
    decoder: PacketDecoder | None = None
    for record in records:
        if record.topic != topic:
            yield record
            continue
        try:
            message = bag.message(record)
        except FrameError as error:
            yield from _records(decoder.flush() if decoder else [])
            yield record._replace(decoded=error)
            continue
        if is_video(message):
            decoder = decoder or PacketDecoder()
            yield from _records(decoder.decode(message, record))
        else:
            yield record._replace(decoded=message)
    yield from _records(decoder.flush() if decoder else [])


def _records(settled: list[Decoded]) -> list[Record]:
    return [record._replace(decoded=picture) for record, picture in settled]
