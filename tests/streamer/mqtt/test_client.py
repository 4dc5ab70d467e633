import asyncio

from streamer.config import MqttSettings
from streamer.mqtt.client import Broker


async def test_a_cancellation_that_comes_with_the_brokers_answer_is_not_lost(broker):
    async def session(client):
        task, answered = asyncio.current_task(), client._client.on_publish

        def cancel_too(*arguments):
            answered(*arguments)
            asyncio.get_running_loop().call_soon(task.cancel)

        client._client.on_publish = cancel_too
        await client.publish("topic", "body", qos=1)
        await asyncio.sleep(0.1)

    task = asyncio.create_task(Broker(MqttSettings(url=broker.url)).stay_connected(session))
    await asyncio.wait([task])
    assert task.cancelled()
