"""The topics that slow or stop a robot near people. The tracker and the merge node share them."""

from importlib.util import find_spec
from typing import Any

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Result
from line_tracker_ros.install_hints import ros_command
from line_tracker_ros.navigation.cloud import PeopleCloud, clearing_ring
from line_tracker_ros.navigation.messages import point_cloud, proximity_message, speed_limit
from line_tracker_ros.navigation.proximity import Proximity, blind_proximity, proximity_of
from line_tracker_ros.ros.outputs.topics import Topics
from line_tracker_ros.settings import ProximitySettings, Settings

_CLOUD = "sensor_msgs/PointCloud2"


def check_speed_limit(settings: ProximitySettings) -> None:
    """Raise if the speed is to be limited, and cannot be."""
    if settings.limit_speed and find_spec("nav2_msgs") is None:
        raise UserError(f"proximity.limit_speed needs nav2_msgs: {ros_command('nav2_msgs')}")


class ObstacleTopics:
    """Adds the cloud and its clearing ring to `topics`, and publishes the proximity itself."""

    def __init__(self, topics: Topics) -> None:
        self.settings = Settings()
        self.proximity = topics.publisher("line_tracker_ros/Proximity", "tracks/proximity")
        self._topics, self._cloud, self._frame_id = topics, PeopleCloud(), ""
        self._limit: Any = None
        self._limiting = False
        topics.add(_CLOUD, "tracks/cloud", self._people_cloud)
        topics.add(_CLOUD, "tracks/clearing", lambda r: point_cloud(r, clearing_ring(r)))

    @property
    def is_read(self) -> bool:
        """Whether any of these topics is in use."""
        clouds = (self._topics.optional[f"tracks/{name}"][0] for name in ("cloud", "clearing"))
        read = any(topic.get_subscription_count() for topic in (self.proximity, *clouds))
        return read or self._limiting or self.settings.proximity.limit_speed

    def publish(self, result: Result) -> None:
        """Publish a frame's proximity, if anything reads it."""
        frame, settings = result.frame, self.settings.proximity
        self._frame_id = frame.base.base if frame.base else frame.frame_id
        if self.proximity.get_subscription_count() or settings.limit_speed or self._limiting:
            self._send(frame.nanoseconds, proximity_of(result, settings))

    def publish_blind(self, nanoseconds: int) -> None:
        """Publish the lowest speed, because no frame says where people are."""
        self._send(nanoseconds, blind_proximity(self.settings.proximity))

    def _send(self, nanoseconds: int, proximity: Proximity) -> None:
        self.proximity.publish(proximity_message(nanoseconds, self._frame_id, proximity))
        limited, self._limiting = self._limiting, self.settings.proximity.limit_speed
        if self._limiting or limited:
            # Nav2's speed filter may own this topic, so it is not advertised before it is used.
            self._limit = self._limit or self._topics.publisher(
                "nav2_msgs/SpeedLimit", "speed_limit"
            )
            factor = proximity.speed_factor if self._limiting else 1.0
            self._limit.publish(speed_limit(nanoseconds, self._frame_id, factor))

    def _people_cloud(self, result: Result) -> bytes | None:
        return point_cloud(result, self._cloud.update(result, self.settings))
