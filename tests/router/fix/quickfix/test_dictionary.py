"""Our messages against FIX 4.4 as QuickFIX knows it.

Debian ships no FIX44.xml, but it has the C++ classes that were generated from it. A class lists its
message's fields, and its constructor takes the required ones.
"""

import re
from contextlib import closing
from xml.etree import ElementTree

from support.fix_rig import FixRig
from support.orders import sell
from support.paths import ROOT

HEADER = {35, 49, 56, 34, 52, 43, 97, 122}
DIALECT_TAGS = {20008, 20018}


def read_dictionary(folder):
    """For each message type, its required tags and all its tags."""
    numbers = (folder / "FixFieldNumbers.h").read_text()
    tags = {name: int(tag) for name, tag in re.findall(r"const int (\w+) = (\d+);", numbers)}
    dictionary = {}
    for header in (folder / "fix44").glob("*.h"):
        text = header.read_text()
        if kind := re.search(r'return FIX::MsgType\("(\w+)"\)', text):
            required = re.findall(r"const FIX::(\w+)& a", text)
            allowed = re.findall(r"^    FIELD_SET\(\*this, FIX::(\w+)\)", text, re.MULTILINE)
            dictionary[kind[1]] = ({tags[n] for n in required}, {tags[n] for n in allowed})
    return dictionary


def every_kind_of_message(rig):
    copy, robot = rig.robot("dropcopy"), rig.robot("cod", "141=Y|108=1")
    robot.place("11=a|1=003|38=3|44=90000|526=note|18=6")
    robot.place("1=003|55=Si-3.26-6.26|44=5|59=6|432=20260305")
    robot.place("1=003|55=Si-3.26M160326CA90000|44=100")
    rig.connect("seller").place(sell(1, 90_000))
    robot.replace("11=b|41=a|38=3|44=89000")
    robot.order("11=refused|55=none")
    robot.order("40=1")
    for client_id in ("b", "refused", "none"):
        robot.ask("H", f"11={client_id}|790=r")
    for _ in range(2):
        robot.cancel("41=b")
    robot.cancel_many("530=1|55=Si-3.26")
    robot.cancel_many("530=1|55=none")
    robot.ask("V")
    robot.ask("1", "112=a")
    robot.order("11=refused")
    robot.order("11=b")
    rig.advance_to("19:00")
    robot.order("1=003")
    robot.resend(1)
    robot.ask("0", header="34=99")
    rig.wait(3000)
    robot.read_messages()
    copy.read_messages()
    return robot.received + copy.received + rig.link("cod").log_on("141=Y")


def test_each_message_has_the_required_tags_and_no_foreign_ones(quickfix_headers, tmp_path):
    dictionary = read_dictionary(quickfix_headers)
    with closing(FixRig(tmp_path / "p2d.db")) as rig:
        messages = every_kind_of_message(rig)

    assert {each[35] for each in messages} == set("A01234589rj")
    assert {each[150] for each in messages if 150 in each} == set("04568CDEFI")
    for message in messages:
        required, allowed = dictionary[message[35]]
        assert required <= set(message) - HEADER - DIALECT_TAGS <= allowed, message


def test_the_shipped_dictionary_admits_each_message_and_each_value(tmp_path):
    root = ElementTree.parse(ROOT / "docs/clients/fix44.xml").getroot()
    fields = {each.get("name"): each for each in root.find("fields")}
    tags = {name: int(field.get("number")) for name, field in fields.items()}
    values = {tags[name]: {v.get("enum") for v in field} for name, field in fields.items()}
    with closing(FixRig(tmp_path / "p2d.db")) as rig:
        messages = every_kind_of_message(rig)

    for message in messages:
        listed = root.find(f"messages/message[@msgtype='{message[35]}']")
        required = {tags[each.get("name")] for each in listed if each.get("required") == "Y"}
        assert required <= set(message) - HEADER <= {tags[each.get("name")] for each in listed}
        assert all(not values[tag] or value in values[tag] for tag, value in message.items())
