"""Text as users save it."""

from pathlib import Path

import pytest

from tasks.common.errors import InputError
from tasks.common.text_files import decode

HEADING = "joint,distance_m,wall_mm,depth_mm,length_mm,comment\r\n"
ROW = "1,1.5,8,2,40,\r\n"
JOB = '[[line]]\nname = "{}"\ndiameter = "24 in"\n\n[[line.run]]\nfile = "a.csv"\nencoding = "cp1251"\n'
WESTERN = {
    "a degree sign": HEADING.replace("comment", "Orientation [°]") + ROW,
    "one late accent": HEADING + ROW * 20_000 + "2,14,8,2,40,réparé\r\n",
    "a job that names another encoding": JOB.format("Cañadón"),
}
RUSSIAN = {
    "headings": "Номер трубы;Дистанция, м;Толщина стенки, мм;Глубина, %;Длина, мм\r\n1;1,5;8;25;40\r\n",
    "types": HEADING + "1,1.5,8,2,40,Коррозия\r\n" * 300,
    "a job": JOB.format("Северная линия"),
}
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [(name, encoding) for name in WESTERN for encoding in (*UNICODE, "cp1252")]
    + [(name, encoding) for name in RUSSIAN for encoding in (*UNICODE, "cp1251")],
)
def test_the_encoding_is_detected_and_named(name, encoding):
    text = (WESTERN | RUSSIAN)[name]
    decoded = decode(text.encode(encoding), Path("a"), None)
    assert (decoded.utf8, decoded.is_guess) == (text.encode(), encoding.startswith("cp"))
    assert text.encode(encoding).decode(decoded.encoding).removeprefix("\ufeff") == text


def test_simplified_chinese_is_detected():
    text = "里程(m),壁厚(mm),深度(%),长度(mm),特征类型\r\n3.2,7.1,24,30,金属损失\r\n"
    assert decode(text.encode("gbk"), Path("a"), None) == (text.encode(), "gb2312", True)


@pytest.mark.parametrize(("text", "encoding"), [("腐蚀", "gbk"), ("Złącze", "cp1250"), ("\ufeffé", "utf-8")])
def test_a_stated_encoding_is_no_guess(text, encoding):
    decoded = decode(text.encode(encoding), Path("a"), encoding)
    assert decoded == (text.removeprefix("\ufeff").encode(), encoding, False)


def test_utf_16_that_is_cut_within_a_character_is_refused():
    with pytest.raises(InputError, match="is not text"):
        decode((HEADING + ROW).encode("utf-16")[:-1], Path("a"), None)


@pytest.mark.parametrize("start", ["✓✓ ±°§ 🔧🔧 \x1b[31m", "№№ ½¾ ‰ → ★★★", "龚鼎 ㎜ ①②③"])
def test_utf_8_that_opens_with_symbols_is_utf_8(start):
    text = f"{start * 4}\njoint,clock [°]\nÑ10,90\n"
    assert decode(text.encode(), Path("a"), None).utf8 == text.encode()
