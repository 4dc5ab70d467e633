"""The files of deploy/ at work, with only their paths, hosts and ports changed."""

import re
import ssl
from pathlib import Path

from tests.support import Mosquitto, Subscriber

DEPLOY = Path(__file__).parents[2] / "deploy"


def moved(text, places):
    """Each key must be in the text, so that an edit of a file cannot send a test elsewhere unnoticed."""
    assert not [old for old in places if old not in text]
    return re.sub("|".join(map(re.escape, places)), lambda match: str(places[match[0]]), text)


class Ward:
    def __init__(self, folder):
        self.folder, self.secrets = folder, folder / "secrets"
        places = {
            "listener 8883": f"persistence_location {folder}/",
            "/etc/mosquitto/fetalstream/acl": DEPLOY / "mosquitto/acl",
            "/etc/mosquitto/fetalstream": self.secrets,
        }
        self.broker = Mosquitto(folder, moved((DEPLOY / "mosquitto/fetalstream.conf").read_text(), places))

    def secret(self, name):
        return (self.secrets / name).read_text().strip()

    def client(self, account, topic="fetalstream/#", **options):
        tls = ssl.create_default_context(cafile=self.secrets / "ca.pem")
        login = account, self.secret(f"{account}.password")
        return Subscriber(self.broker.port, topic, login=login, tls=tls, **options)
