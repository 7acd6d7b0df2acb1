"""The shapes of OKX's private answers and messages. Numbers are text, which is empty where there is none."""

from msgspec import Raw, Struct, field

from actors.providers.venues.okx.frames import Arg


class ItemOutcome(Struct, rename="camel"):
    s_code: str | int = "0"
    s_msg: str = ""


class Outcome(Struct):
    """A call about an order has an outcome of its own inside."""

    code: str | int
    msg: str = ""
    data: list[ItemOutcome] | ItemOutcome | None = None


class Time(Struct):
    ts: str


class AccountConfig(Struct, rename="camel"):
    level: str = field(name="acctLv")  # 1 is spot mode, 2 futures, 3 multi-currency margin and 4 portfolio margin.
    pos_mode: str


class Message(Struct):
    """Data of the channel in `arg`, or an `event`."""

    arg: Arg = field(default_factory=Arg)
    data: Raw = Raw(b"[]")
    event: str = ""
    code: str | int = ""
    msg: str = ""


class OrderRow(Struct, rename="camel"):
    ord_id: str
    cl_ord_id: str
    ord_type: str
    state: str
    sz: str
    acc_fill_sz: str
    avg_px: str
    u_time: str
    px: str = ""
    algo_id: str = ""  # These two are set in an order that a stop has made.
    algo_cl_ord_id: str = ""
    category: str = ""
    cancel_source: str = ""
    fee: str = ""  # So far. It is negative when charged.
    fee_ccy: str = ""
    rebate: str = ""
    rebate_ccy: str = ""
    trade_id: str = ""  # On the stream, these describe the fill that the message is about.
    fill_sz: str = ""
    fill_px: str = ""
    fill_fee: str = ""
    fill_fee_ccy: str = ""
    exec_type: str = ""
    req_id: str = ""  # And these the amend.
    amend_result: str = ""
    code: str = ""
    msg: str = ""


class AlgoRow(Struct, rename="camel"):
    algo_id: str
    algo_cl_ord_id: str
    state: str
    ord_id: str = ""
    ord_id_list: list[str] | None = None
    fail_code: str = ""
    trigger_time: str = ""

    @property
    def order_ids(self) -> list[str]:
        return [each for each in self.ord_id_list or [self.ord_id] if each not in ("", "0")]


class Position(Struct, rename="camel"):
    inst_id: str
    inst_type: str
    pos: str
    pos_side: str


class Asset(Struct, rename="camel"):
    ccy: str
    avail_bal: str = ""
    frozen_bal: str = ""


class Account(Struct):
    details: list[Asset]
