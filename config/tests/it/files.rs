//! Files in the forms that editors and spreadsheets save them in.

use crate::subscribers::{CONFIG, TABLE};
use crate::{assert_says, clean, load, only, shipped};

fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let windows = |text| encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    let (head, tail) = text.split_at(text.find("caf").unwrap());
    vec![
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.into(),
        windows(text),
        [head.into(), windows(tail)].concat(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
    ]
}

#[test]
fn every_encoding_and_line_end_gives_the_same_config() {
    let expected = clean(load(CONFIG, TABLE));
    for config in encodings(CONFIG) {
        assert_eq!(clean(load(config, TABLE)), expected);
    }
    for table in encodings(TABLE) {
        assert_eq!(clean(load(CONFIG, table)), expected);
    }
}

#[test]
fn every_layout_of_a_table_gives_the_same_config() {
    let separated = |by: &str| {
        TABLE
            .replace(',', by)
            .replace(&format!("ller{by}"), "ller,")
    };
    let european = "\
Kunden;;;;;;;;
;;;;;;;;
Name;ID;Plan;Parent;VLAN;IPv4;IPv6;Download Min (Mbps);Download Max (Mbit/s);Upload Max kbit;
Müller, Anna;1;home;ap;;10.0.0.1;2001:db8::/56;;;;
Corner;2;café;site;7;10.0.0.8/29;;10;;;
Farm;3;;;8;10.0.0.8/29;;0,125;2,5;1000;
";
    let expected = clean(load(CONFIG, TABLE));
    for table in [
        separated(";"),
        separated("\t"),
        separated("|"),
        separated(" ,  "),
        format!("sep=;\n{}", separated(";")),
        format!("Subscribers, by id\n\n{TABLE}"),
        format!("# id,addresses,plan\n{TABLE}# the end,\"really\n"),
        format!("#{TABLE}"),
        format!("{TABLE}{}\n", TABLE.lines().next().unwrap()),
        TABLE.replace('\n', ",,\n\n,,,\n  \n"),
        TABLE.replace(",,,\n", "\n"),
        TABLE.replace("10.0.0.1 2001:db8::/56", "\"10.0.0.1,\n2001:db8::/56\""),
        TABLE.replace("2.5Mbit", "\"2,5\u{a0}Mbit\""),
        european.into(),
    ] {
        assert_eq!(clean(load(CONFIG, &table)), expected, "{table}");
    }
}

#[test]
fn another_code_page_is_not_garbled_in_silence() {
    use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
    let warnings = |encoding: &'static encoding_rs::Encoding, name: &str| {
        let table = format!("id,name,addresses,plan\n1,{name},10.0.0.1,home\n");
        load(CONFIG, encoding.encode(&table).0).unwrap().warnings
    };
    for (encoding, name) in [
        (WINDOWS_1251, "Иванов"),
        (WINDOWS_1251, "Лев"),
        (GBK, "北京"),
        (BIG5, "高雄"),
        (EUC_KR, "서울"),
        (SHIFT_JIS, "東京"),
        (SHIFT_JIS, "佐藤"),
    ] {
        let warning = only(warnings(encoding, name));
        assert_says(&warning, "table.csv:2: this line is not UTF-8");
    }
    for name in [
        "Conceição",
        "Hääyö",
        "«\u{a0}Été\u{a0}» – 5\u{a0}€",
        "l’été…",
    ] {
        assert!(warnings(WINDOWS_1252, name).is_empty(), "{name}");
    }
}

#[test]
fn a_no_break_space_after_a_key_is_named() {
    let pasted = format!("version:\u{a0}1\n{CONFIG}");
    assert_says(&load(pasted, TABLE).unwrap_err(), "no-break spaces");
}

#[test]
fn what_is_no_text_file_is_named_as_such() {
    let refusal = |path: &str| weir_config::Config::load(&shipped(path)).unwrap_err();
    assert_says(
        &refusal("missing.yaml"),
        "missing.yaml: cannot read the file",
    );
    assert_says(&refusal("examples"), "name a file in that folder");
    assert_says(
        &load(b"\x7fELF\x02\x01\x01\0\0\0\0\0", "").unwrap_err(),
        "not text",
    );
}
