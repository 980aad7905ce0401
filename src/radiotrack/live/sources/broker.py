"""The connection to the MQTT broker."""

import asyncio
import logging
import random
import secrets
import ssl
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from radiotrack.errors import InputError
from radiotrack.live.home_assistant.discovery import STATUS_TOPIC
from radiotrack.live.home_assistant.publisher import HomeAssistant
from radiotrack.live.settings import Broker, Settings
from radiotrack.live.sources.intake import Deliver, take_messages

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 30.0
PUBLISH_EVERY_S = 0.5
RESEND_EVERY_S = 2.0  # at most, however many birth messages come
KEEPALIVE_S = 30

_OWN_FOLDERS = ("radiotrack/devices/", "radiotrack/rooms/", "radiotrack/receivers/")

logger = logging.getLogger(__name__)
_quiet = logging.getLogger(f"{__name__}.client")
_quiet.disabled = True  # at some levels the client logs topics, and a topic may hold an identity key


class BrokerLink:
    """Hands messages to `receive` and publishes for Home Assistant, for as long as `run` is not cancelled."""

    def __init__(
        self,
        broker: Broker,
        settings: Settings,
        topics: tuple[str, ...],
        receive: Deliver,
        home_assistant: HomeAssistant,
        clock: Callable[[], float],
    ) -> None:
        self.broker = broker
        self.connected = False
        self.problem = "connecting"
        self.refused: list[str] = []  # the topics that the broker does not let this user subscribe to
        self._publishes, self._birth_topic = settings.publish, f"{settings.discovery_prefix}/status"
        self._topics = topics
        self._lost_s = self._message_s = clock()
        self._receive, self._home_assistant, self._clock = receive, home_assistant, clock
        self._tls = _tls_context(broker) if broker.tls else None
        # Never the companion's client id: a broker drops the older of two clients that share one.
        self._identifier = f"radiotrack-{secrets.token_hex(6)}"
        self._resend = True

    @property
    def refusal(self) -> str:
        return (
            f"The broker at {self.broker} refused the subscription to {', '.join(self.refused)}, so nothing comes from "
            "there. Let this user read those topics, and restart the broker or the service."
        )

    async def run(self) -> None:
        retry_s = FIRST_RETRY_S
        while True:
            started_s = self._clock()
            try:
                await asyncio.create_task(self._session())  # its task group cancels that task, and not this one
            except Exception as problem:  # whatever broke the connection, the remedy is another
                reason = _reason(problem)
                if reason != self.problem or self.connected:
                    logger.warning("no connection to the broker at %s: %s. Trying again.", self.broker, reason)
                if self.connected and self._clock() - started_s > 2 * retry_s:
                    retry_s = FIRST_RETRY_S
                if self.connected:  # a link that dies in silence is noticed after two keep-alive periods
                    self._lost_s = max(self._message_s, self._clock() - 2 * KEEPALIVE_S)
                self.connected, self.problem = False, reason
            _heed_cancellation()
            await asyncio.sleep(retry_s * random.uniform(0.8, 1.0))
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    async def _session(self) -> None:
        client = aiomqtt.Client(
            self.broker.host,
            self.broker.port,
            username=self.broker.username,
            password=self.broker.password,
            identifier=self._identifier,
            tls_context=self._tls,
            keepalive=KEEPALIVE_S,
            will=aiomqtt.Will(STATUS_TOPIC, "offline", qos=1, retain=True) if self._publishes else None,
            protocol=aiomqtt.ProtocolVersion.V311,
            logger=_quiet,
        )
        async with client:
            take_messages(client, self._deliver)
            # In two steps, so that what is retained of the first has come before anything is published.
            own_topics = (self._birth_topic, STATUS_TOPIC, *self._home_assistant.own_topics)
            refused = await _subscribe(client, own_topics) if self._publishes else []
            self.refused = await _subscribe(client, self._topics) + refused
            self._home_assistant.connected(self._lost_s, self._clock())
            self.connected, self.problem, self._resend = True, "", True
            logger.info("Connected to the broker at %s.", self.broker)
            if self.refused:
                logger.warning("%s", self.refusal)
            try:
                _heed_cancellation()
                async with asyncio.TaskGroup() as tasks:
                    if self._publishes:
                        tasks.create_task(self._publish(client))
                    await anext(client.messages)  # none comes this way, so this ends only with the connection
            except asyncio.CancelledError:
                if self._publishes:  # a clean disconnection discards the will
                    with suppress(aiomqtt.MqttError):
                        await client.publish(STATUS_TOPIC, "offline", qos=1, retain=True, timeout=2)
                raise

    def _deliver(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._birth_topic:
            self._resend |= payload == b"online" and not retained
        elif topic == STATUS_TOPIC:  # the will of an earlier connection may come after this one has begun
            self._resend |= payload == b"offline" and not retained
        elif topic.startswith(_OWN_FOLDERS) or (topic.endswith("/config") and "/radiotrack/" in topic):
            if retained:
                self._home_assistant.found_retained(topic, payload, self._clock())
        else:
            self._message_s = self._clock()
            self._receive(topic, payload, retained)

    async def _publish(self, client: aiomqtt.Client) -> None:
        resent_s = -RESEND_EVERY_S
        while True:
            loop_s = asyncio.get_running_loop().time()
            resend = self._resend and loop_s - resent_s >= RESEND_EVERY_S
            if resend:
                self._resend, resent_s = False, loop_s
                self._home_assistant.send_all_again()
            for topic, payload in self._home_assistant.changes(self._clock()):
                await client.publish(topic, payload, retain=True)
            if resend:  # last, so that no room from before a stop is shown as current
                await client.publish(STATUS_TOPIC, "online", qos=1, retain=True)
            _heed_cancellation()
            await asyncio.sleep(PUBLISH_EVERY_S)


async def _subscribe(client: aiomqtt.Client, topics: tuple[str, ...]) -> list[str]:
    """The topics that were refused. The client returns the broker's codes, and does not raise."""
    codes = await client.subscribe([(topic, 0) for topic in topics])
    return [topic for topic, code in zip(topics, codes, strict=True) if getattr(code, "value", code) not in (0, 1, 2)]


def _heed_cancellation() -> None:
    """The client waits with `asyncio.wait_for`, which before Python 3.12 can swallow a cancellation."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _tls_context(broker: Broker) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=broker.ca_file)
    except OSError as problem:
        cause = f"cannot use the broker's CA certificate: {problem.strerror}"
        raise InputError(cause, "Check mqtt.ca_cert_path; it must be a PEM file.", broker.ca_file) from None
    if not broker.verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def _reason(problem: BaseException) -> str:
    while isinstance(problem, BaseExceptionGroup):
        problem = problem.exceptions[0]
    text = str(problem).rstrip(".") or type(problem).__name__
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"its certificate is not trusted; name its authority's file in SSL_CERT_FILE ({text})"
    if "authorized" in text or "password" in text:
        return "it refused the user name or password"
    return "the connection was lost" if "isconnect" in text else text
