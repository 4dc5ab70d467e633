"""The registers of Texas Instruments' ADS1298 and ADS1299, and of their 4- and 6-channel versions."""

from collections.abc import Mapping
from dataclasses import dataclass

ID, CONFIG1, CONFIG3, LOFF, CH1SET = 0x00, 0x01, 0x03, 0x04, 0x05
BIAS_SENSP, BIAS_SENSN, LOFF_SENSP, LOFF_SENSN, LOFF_FLIP = 0x0D, 0x0E, 0x0F, 0x10, 0x11
MISC1, CONFIG4 = 0x15, 0x17

RATE_BITS = 0x87  # of CONFIG1: the ADS1298's high-resolution bit, and the divider
CHANNEL_OFF = 0x81  # powered down, inputs shorted
LEAD_OFF_COMPARATORS = 0x02  # of CONFIG4
FULL_SCALE = 2**23


@dataclass(frozen=True, slots=True)
class Family:
    name: str
    first_id: int  # the low five bits of ID on the 4-channel chip; 6 and 8 channels follow
    reference_v: float
    rates: Mapping[int, int]  # samples per second: CONFIG1
    gains: tuple[int, ...]  # in the order of their codes
    config3: int  # internal reference on; the bias electrode held at mid-supply
    dc_lead_off: int  # LOFF for 6 nA of direct current; the same code is an AC tone on the other chip
    common_reference: int | None  # MISC1, to join every negative input to the SRB1 pin

    def channel_setting(self, gain: int) -> int:
        return self.gains.index(gain) << 4

    def chip_id(self, channels: int) -> int:
        return self.first_id + (channels - 4) // 2

    def step_uv(self, gain: int, reference_v: float | None = None) -> float:
        return (reference_v or self.reference_v) * 1e6 / gain / FULL_SCALE


ADS1298 = Family(
    name="ADS1298",
    first_id=0b10000,
    reference_v=2.4,
    rates={250: 0x06, 500: 0x86, 1000: 0x85, 2000: 0x84, 4000: 0x83},
    gains=(6, 1, 2, 3, 4, 8, 12),
    config3=0xCC,
    dc_lead_off=0x03,
    common_reference=None,
)
ADS1299 = Family(
    name="ADS1299",
    first_id=0b11100,
    reference_v=4.5,
    rates={250: 0x96, 500: 0x95, 1000: 0x94, 2000: 0x93, 4000: 0x92},
    gains=(1, 2, 4, 6, 8, 12, 24),
    config3=0xEC,
    dc_lead_off=0x00,
    common_reference=0x20,
)
FAMILIES = {"ads1298": ADS1298, "ads1299": ADS1299}
CHANNEL_COUNTS = (4, 6, 8)


def identify(chip_id: int) -> tuple[Family, int] | None:
    """The family and the number of channels that an ID register shows."""
    for family in FAMILIES.values():
        for channels in CHANNEL_COUNTS:
            if chip_id & 0x1F == family.chip_id(channels):
                return family, channels
    return None
