"""The socket at which poses come, and what to tell the user of the packets that were not flown."""

from collections.abc import Iterator

from softfly_control.kernels.frames.mounting import Mounting
from softfly_control.realtime.addresses import LOOPBACK, listen_at, text_of
from softfly_control.realtime.sockets import open_inbox
from softfly_control.rig.listener import Listener
from softfly_control.rig.poses import Verdict, fill_pose_layout
from softfly_description.rig import PosePackets

_REASONS = {
    Verdict.WRONG_SIZE: "they have {size} bytes, and this rig's have {sizes}",
    Verdict.OTHER_BYTE_ORDER: "they make sense only as {other}-endian; set poses.byte_order",
    Verdict.SENSELESS: "they hold no pose within {reach_m:g} m; check the rig's fields and scales",
    Verdict.NO_BODY: "they lack {body}{names} (set body)",
    Verdict.OTHER_SENDER: "poses are taken from {chosen} alone",
    Verdict.SIMULATED: "they are simulated, and the drive does not send to that simulator",
    Verdict.OUT_OF_ORDER: "their frame numbers go back",
    Verdict.REPEATED: "their frame numbers repeat",
    Verdict.LOST: "they hold only zeros for the body, so the cameras do not see it",
}
_BESIDE_POSES = (Verdict.NO_BODY, Verdict.REPEATED)
"""A mocap may send a frame twice, or spread its bodies over several packets."""


class PoseSocket:
    def __init__(
        self, listener: Listener, packets: PosePackets, address: str, body: str, mounting: Mounting
    ) -> None:
        self._listener, self._packets, self._body = listener, packets, body
        fill_pose_layout(listener.layout, packets, body)
        listener.mounting[:], listener.enabled = mounting.array, True
        self._address = address or f"{LOOPBACK}:{packets.port}"
        self._socket = listen_at("pose_address", self._address)
        open_inbox(listener.inbox, self._socket)
        self._told = listener.counts.copy()

    def complaints(self) -> Iterator[str]:
        """Yield what has been amiss since the last call."""
        listener, packets = self._listener, self._packets
        counts = listener.counts.copy()
        if (counts == self._told).all():
            advice = (
                "; for a mocap on another computer, set pose_address, and for one that broadcasts, "
                f"set it to 0.0.0.0:{self._socket.getsockname()[1]}"
            )
            everywhere = self._socket.getsockname()[0] == "0.0.0.0"
            yield f"waiting for poses at {self._address}" + advice * (not everywhere)
        if listener.senders[Verdict.SIMULATED] == listener.simulator[0]:
            # Those came before the drive had said where it sends.
            self._told[Verdict.SIMULATED] = counts[Verdict.SIMULATED]
        flown = counts[Verdict.POSE] > self._told[Verdict.POSE]
        for verdict, reason in _REASONS.items():
            if counts[verdict] > self._told[verdict] and not (flown and verdict in _BESIDE_POSES):
                sender = text_of(listener.senders[verdict])
                yield f"{counts[verdict]} packets from {sender} were not flown: " + reason.format(
                    size=listener.sizes[verdict],
                    sizes=" or ".join(map(str, packets.packet_sizes)),
                    other="little" if packets.byte_order == "big" else "big",
                    reach_m=packets.reach_m,
                    body=f"the body {self._body!r}" if self._body else "a chosen body",
                    names=self._names(),
                    chosen=text_of(listener.sender),
                )
        self._told = counts

    def _names(self) -> str:
        listener, each = self._listener, self._packets.body_layout
        if not (place := each.places.get("name")):
            return ""
        data = listener.without_the_body[: listener.sizes[Verdict.NO_BODY]].tobytes()
        starts = range(listener.layout.header_size + place.offset, len(data), each.size)
        names = {data[start : start + place.size].partition(b"\0")[0] for start in starts}
        texts = [repr(name.decode(errors="replace")) for name in sorted(names) if name]
        return f", and have {', '.join(texts) or 'none'}"

    def close(self) -> None:
        self._socket.close()
