"""The standard tags that change how, when or how visibly an order may trade.

A client that sends one of them relies on it. So each is honoured, or has a value that asks for
nothing, or is refused by name. The other tags of D and G only describe the order, and are ignored.
"""

from typing import Final

from p2d.scheme import flags
from p2d.wire import fix
from p2d.wire.fix import BadField, Message


def _named(text: str) -> dict[str, str]:
    return dict([pair.split("=") for pair in text.split()])


# These have no value that p2d can honour. Those above 956 come from later versions of FIX.
_UNSUPPORTED: Final = _named("""
    23=IOIID 64=SettlDate 65=SymbolSfx 66=ListID 79=AllocAccount 80=AllocQty 99=StopPx
    100=ExDestination 117=QuoteID 126=ExpireTime 152=CashOrderQty 168=EffectiveTime 192=OrderQty2
    193=SettlDate2 211=PegOffsetValue 218=Spread 220=BenchmarkCurveCurrency 221=BenchmarkCurveName
    222=BenchmarkCurvePoint 233=StipulationType 234=StipulationValue 235=YieldType 236=Yield
    336=TradingSessionID 388=DiscretionInst 389=DiscretionOffsetValue 468=RoundingDirection
    469=RoundingModulus 516=OrderPercent 586=OrigOrdModTime 625=TradingSessionSubID 640=Price2
    662=BenchmarkPrice 699=BenchmarkSecurityID 835=PegMoveType 836=PegOffsetType 837=PegLimitType
    838=PegRoundDirection 840=PegScope 841=DiscretionMoveType 842=DiscretionOffsetType
    843=DiscretionLimitType 844=DiscretionRoundDirection 846=DiscretionScope 847=TargetStrategy
    848=TargetStrategyParameters 849=ParticipationRate 958=StrategyParameterName
    1082=SecondaryDisplayQty 1083=DisplayWhen 1084=DisplayMethod 1085=DisplayLowQty
    1086=DisplayHighQty 1087=DisplayMinIncr 1088=RefreshQty 1089=MatchIncrement 1090=MaxPriceLevels
    1092=PriceProtectionScope 1093=LotType 1094=PegPriceType 1100=TriggerType 1101=TriggerAction
    1102=TriggerPrice 1629=ExposureDuration 2362=SelfMatchPreventionID
""")
# These are taken with a value that says what p2d does anyway.
_USUAL_VALUES: Final = {
    "21": ("HandlInst", ("1", "2")),
    "63": ("SettlType", ("0",)),
    "77": ("PositionEffect", ("O",)),
    "78": ("NoAllocs", ("0",)),
    "81": ("ProcessCode", ("0",)),
    "114": ("LocateReqd", ("N",)),
    "121": ("ForexReq", ("N",)),
    "232": ("NoStipulations", ("0",)),
    "386": ("NoTradingSessions", ("0",)),
    "423": ("PriceType", ("2",)),
    "854": ("QtyType", ("1",)),
    "1091": ("PreTradeAnonymity", ("Y",)),
}
_SHOWN_QUANTITIES: Final = _named("111=MaxFloor 210=MaxShow 1138=DisplayQty")
_MIN_QTY: Final = "110"
_EXEC_INST: Final = "18"
TAGS: Final = frozenset((*_UNSUPPORTED, *_USUAL_VALUES, *_SHOWN_QUANTITIES, _MIN_QTY, _EXEC_INST))

# ExecInst
_DO_NOT_INITIATE: Final = "6"
_ALL_OR_NONE: Final = "G"
# The last three ask for nothing: not held, held, and no cross.
_INSTRUCTIONS: Final = (_DO_NOT_INITIATE, _ALL_OR_NONE, "1", "5", "A")


def order_type(message: Message, plain_type: int, quantity: int) -> int:
    """Return the type that honours the conditions, or raise BadField.

    `plain_type` is what TimeInForce alone would give.
    """
    if TAGS.isdisjoint(message.fields):
        return plain_type
    for tag in message.fields:
        if tag in TAGS:
            _check(message, tag, quantity)
    instructions = message.get(_EXEC_INST).split()
    least = message.quantity(_MIN_QTY) if message.get(_MIN_QTY) else 1
    is_whole = _ALL_OR_NONE in instructions or least > 1
    is_immediate = plain_type in (flags.IMMEDIATE_OR_CANCEL, flags.FILL_OR_KILL)
    if least > quantity or (1 < least < quantity and plain_type != flags.FILL_OR_KILL):
        raise _refusal(_MIN_QTY, "MinQty", "must be 1, or the whole of an immediate order")
    if is_whole and quantity > 1 and not is_immediate:
        tag, name = (_MIN_QTY, "MinQty") if least > 1 else (_EXEC_INST, "ExecInst")
        raise _refusal(tag, name, "can ask for all or none only of an immediate order")
    if _DO_NOT_INITIATE in instructions:
        if is_immediate:
            raise _refusal(_EXEC_INST, "ExecInst", "cannot make an immediate order book-or-cancel")
        return flags.BOOK_OR_CANCEL
    return flags.FILL_OR_KILL if is_whole and is_immediate else plain_type


def _check(message: Message, tag: str, quantity: int) -> None:
    value = message.get(tag)
    if tag in _UNSUPPORTED:
        raise _refusal(tag, _UNSUPPORTED[tag], "is not supported")
    if tag in message.repeated:
        raise BadField(tag, fix.TAG_REPEATED, f"tag {tag} appears twice")
    if tag in _USUAL_VALUES and value not in _USUAL_VALUES[tag][1]:
        name, values = _USUAL_VALUES[tag]
        raise _refusal(tag, name, f"can only be {' or '.join(values)}")
    if tag in _SHOWN_QUANTITIES and message.quantity(tag) < quantity:
        raise _refusal(tag, _SHOWN_QUANTITIES[tag], "cannot hide a part of the order")
    if tag == _EXEC_INST:
        for instruction in value.split():
            if instruction not in _INSTRUCTIONS:
                raise _refusal(tag, "ExecInst", f"does not support {instruction[:8]}")


def _refusal(tag: str, name: str, why: str) -> BadField:
    return BadField(tag, fix.VALUE_INCORRECT, f"tag {tag}, {name}, {why}")
