//! Workbooks of each kind. Those that no Python library writes are built here.

use std::io::{Cursor, Write};

use itertools::Itertools;
use zip::write::SimpleFileOptions;

use crate::seeds;
use crate::tables::{answers, assert_refused, audit, fixture, read};

/// The rows of `log.csv`, with each time in ISO 8601 and as a count of days.
const LOG: [(f64, &str, &str, &str, f64); 5] = [
    (4_500_000_000_001.0, "ann", "approve", "2026-03-02T09:30:15", 46083.0 + 34215.0 / 86400.0),
    (4_500_000_000_001.0, "ann", "enter", "2026-03-01", 46082.0),
    (2.0, "zoë", "enter", "2026-03-03T23:59:59", 46084.0 + 86399.0 / 86400.0),
    (2.0, "zoë", "approve", "2026-03-04T00:00:00.25", 46085.0 + 0.25 / 86400.0),
    (3.0, "bo", "enter", "2026-03-05T12:00:00", 46086.5),
];
const HEADER: [&str; 4] = ["case", "user", "task", "time"];

fn zip(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// An xlsx or xlsb file, from its parts: the workbook, its strings, its styles, and the sheet `r1`.
fn package(extension: &str, parts: [&[u8]; 4]) -> Vec<u8> {
    let link = |kind: &str, target: &str| {
        let link = format!("Id='r1' Type='/relationships/{kind}' Target='{target}.{extension}'");
        format!("<Relationships><Relationship {link}/></Relationships>")
    };
    let (top, inner) = (link("officeDocument", "/xl/workbook"), link("worksheet", "worksheets/s"));
    let names = ["workbook", "sharedStrings", "styles", "worksheets/s"]
        .map(|name| format!("xl/{name}.{extension}"));
    let inner_name = format!("xl/_rels/workbook.{extension}.rels");
    let links = [("_rels/.rels", top.as_bytes()), (&*inner_name, inner.as_bytes())];
    zip(&names.iter().map(String::as_str).zip(parts).chain(links).collect_vec())
}

fn xlsx(strings: &str, styles: &str, rows: &str) -> Vec<u8> {
    let book = "<workbook><sheets><sheet name='S' r:id='r1'/></sheets></workbook>";
    let (strings, styles) = (format!("<sst>{strings}</sst>"), format!("<a>{styles}</a>"));
    let sheet = format!("<x:worksheet><x:sheetData>{rows}</x:sheetData></x:worksheet>");
    package("xml", [book, &strings, &styles, &sheet].map(str::as_bytes))
}

fn xlsx_row(texts: &[&str]) -> String {
    let cell = |text| format!("<c t='inlineStr'><is><t>{text}</t></is></c>");
    format!("<row>{}</row>", texts.iter().map(cell).join(""))
}

fn record(kind: u16, fields: &[&[u8]]) -> Vec<u8> {
    let (data, mut out) = (fields.concat(), Vec::new());
    for mut number in [usize::from(kind), data.len()] {
        while number > 0x7f {
            out.push(number as u8 | 0x80);
            number >>= 7;
        }
        out.push(number as u8);
    }
    [out, data].concat()
}

fn wide(text: &str) -> Vec<u8> {
    let length = (text.encode_utf16().count() as u32).to_le_bytes();
    length.into_iter().chain(text.encode_utf16().flat_map(u16::to_le_bytes)).collect()
}

/// The type of an xlsb cell's record, its style and its value.
type Cell = (u16, u32, Vec<u8>);

/// An xlsb file whose shared strings are [`HEADER`]. Style 1 is a date, and style 2 is in euros.
fn xlsb(rows: &[Vec<Cell>]) -> Vec<u8> {
    let book = record(156, &[&[0; 8], &wide("r1"), &wide("S")]);
    let strings = HEADER.map(|name| record(19, &[&[0], &wide(name)])).concat();
    let mut styles = [record(44, &[&[164, 0], &wide("0.00 EUR")]), record(617, &[])].concat();
    styles.extend([0, 22, 164].map(|format| record(47, &[&[0, 0, format, 0], &[0; 12]])).concat());
    let mut sheet = record(145, &[]);
    for (row, cells) in (0_u32..).zip(rows) {
        sheet.extend(record(0, &[&row.to_le_bytes()]));
        for (column, (kind, style, value)) in (0_u32..).zip(cells) {
            let column = if (12..=18).contains(kind) { &[][..] } else { &column.to_le_bytes() };
            sheet.extend(record(*kind, &[column, &style.to_le_bytes(), value]));
        }
    }
    sheet.extend(record(146, &[]));
    package("bin", [&book, &strings, &styles, &sheet])
}

fn xlsb_log() -> Vec<u8> {
    let mut rows = vec![(0..4).map(|index| (7, 0, vec![index, 0, 0, 0])).collect()];
    rows.extend(LOG.map(|(case, user, task, _, days)| {
        let (case, days) = (case.to_le_bytes().into(), days.to_le_bytes().into());
        vec![(5, 0, case), (6, 0, wide(user)), (17, 0, wide(task)), (9, 1, days)]
    }));
    xlsb(&rows)
}

/// An ods file with these sheets, which are named `0`, `1` and so on.
fn ods(sheets: &[&str]) -> Vec<u8> {
    let table = |(name, rows)| format!("<table:table table:name='{name}'>{rows}</table:table>");
    let tables = sheets.iter().enumerate().map(table).join("");
    let content = format!("<d><office:spreadsheet>{tables}</office:spreadsheet></d>");
    let kind = b"application/vnd.oasis.opendocument.spreadsheet";
    zip(&[("mimetype", kind), ("content.xml", content.as_bytes())])
}

/// A row of cells, each given as its attributes, a `>` and its content, or else as its text.
fn ods_row(repeats: u32, cells: &[&str]) -> String {
    let cell = |cell: &&str| match cell.contains('>') {
        true => format!("<table:table-cell {cell}</table:table-cell>"),
        false => format!("<table:table-cell><text:p>{cell}</text:p></table:table-cell>"),
    };
    let cells = cells.iter().map(cell).join("");
    format!("<table:table-row table:number-rows-repeated='{repeats}'>{cells}</table:table-row>")
}

fn ods_log() -> Vec<u8> {
    let rows = LOG.map(|(case, user, task, time, _)| {
        let (case, time) =
            (format!("office:value='{case}'>"), format!("office:date-value='{time}'>"));
        ods_row(1, &[&case, user, task, &time, "table:number-columns-repeated='16000'>"])
    });
    let header = format!("<table-header-rows>{}</table-header-rows>", ods_row(1, &HEADER));
    ods(&["", &(header + &rows.concat() + &ods_row(1_000_000, &[">"])), ""])
}

#[test]
fn xlsb_and_ods_give_the_findings_of_csv() {
    let fields = ["line", "case", "subject", "task", "time", "kind"];
    for log in [xlsb_log(), ods_log()] {
        assert_eq!(audit(&log).rows(&fields), audit(&fixture("log.csv")).rows(&fields));
    }
}

#[test]
fn xls_has_typed_cells_and_long_strings() {
    let sheet = |query, name| answers(&fixture("sheets.xls"), query, &format!("sheet = '{name}'"));
    let types = sheet("t(A, B, C, D, E, F)", "Types").unwrap();
    assert_eq!(types, ["1234.5 -7 0.3 true 36:00:00 2026-03-01"]);
    assert!(sheet("t(A)", "Errors").unwrap_err().contains("export:2: `a` has the error #N/A"));
    assert!(sheet("t(A)", "Long").unwrap() == ["x".repeat(9000), "z".into(), "ł".repeat(5000)]);
}

#[test]
fn xlsb_has_typed_cells() {
    let value = |cell: Cell| answers(&xlsb(&[vec![(6, 0, wide("a"))], vec![cell]]), "t(A)", "");
    let short = |bits: i32| bits.to_le_bytes().to_vec();
    assert_eq!(value((2, 2, short(123_450 << 2 | 3))).unwrap(), ["1234.5"]);
    assert_eq!(value((2, 0, short(-7 << 2 | 2))).unwrap(), ["-7"]);
    assert_eq!(value((2, 1, short(0x3fe0_0000))).unwrap(), ["12:00:00"]);
    assert_eq!(value((4, 0, vec![1])).unwrap(), ["true"]);
    assert!(value((11, 0, vec![0x17])).unwrap_err().contains("`a` has the error #REF!"));
    assert!(value((6, 0, short(i32::MAX))).unwrap_err().contains("a record is cut short"));
}

#[test]
fn ods_has_typed_cells() {
    let value = |cell| answers(&ods(&[&(ods_row(1, &["a"]) + &ods_row(1, &[cell]))]), "t(A)", "");
    for (cell, expected) in [
        ("office:value='1234.5'><p>1.234,50 €</p>", "1234.5"),
        ("office:boolean-value='true'><p>WAHR</p>", "true"),
        ("office:time-value='PT36H30M00S'>", "36:30:00"),
        (
            "><office:annotation><p>no</p></office:annotation><p>a<s c='2'/><span>b</span>&amp;</p>",
            "a  b&",
        ),
    ] {
        assert_eq!(value(cell).unwrap(), [expected]);
    }
    for (cell, cause) in [
        ("office:string-value='' calcext:value-type='error'><p>#N/A</p>", "the error #N/A"),
        ("table:formula='of:=1/0' office:value='0'><p>#DIV/0!</p>", "the error #DIV/0!"),
        ("table:formula='of:=1'>", "value was not saved"),
    ] {
        assert!(value(cell).unwrap_err().contains(cause), "{cell}");
    }
}

#[test]
fn ods_repeats_rows_and_cells() {
    let twice = "table:number-columns-repeated='2'><p>x</p>";
    let rows = ods_row(1, &HEADER[..3]) + &ods_row(7, &[">"]) + &ods_row(3, &["1", twice]);
    assert_eq!(read(&ods(&[&rows])).unwrap().len(), 3);
    let error = ods_row(1, &["1", "value-type='error'><p>#REF!</p>", "x"]);
    assert_refused(&ods(&[&(rows + &error)]), "log:12: `user` has the error #REF!");
}

#[test]
fn xlsx_text_is_joined_and_unescaped() {
    let strings = "<si/><si><r><t> a </t></r><r><t xml:space='preserve'> b_x005F_x0041_&#233;</t></r>\
        <rPh><t>no</t></rPh></si>";
    let cells = "<c t='s'><v>1</v></c><c r='C3' t='str'><f>x</f><v>_xD83D__xDE00_</v></c>";
    let book =
        xlsx(strings, "", &format!("{}<row r='3'>{cells}</row>", xlsx_row(&["a", "b", "c"])));
    assert_eq!(answers(&book, "t(A, _, C)", "").unwrap(), ["a b_x0041_é 😀"]);
}

#[test]
fn a_small_workbook_cannot_stand_for_gigabytes() {
    let (room, long) = ("decodes past the limit", "longer than the limit of 1 MiB");
    // Short rows come first, since the search for the header is slow on long ones.
    let header = ods_row(1, &HEADER[..3]) + &ods_row(50, &["1", "ann", "enter"]);
    let wide = "table:number-columns-repeated='16000'><p>x</p>";
    for (row, cause) in [
        (ods_row(1 << 29, &["1", "ann", "enter", "><p>x<s c='900000'/>x</p>"]), room),
        (ods_row(1, &["><p><s c='4000000000'/></p>"]), long),
        (ods_row(1, &[wide, wide]), "outside its sheet"),
    ] {
        assert_refused(&ods(&[&(header.clone() + &row)]), cause);
    }
    let header = xlsx_row(&HEADER[..3]) + &xlsx_row(&["1", "ann", "enter"]).repeat(50);
    let string = format!("<si><t>{}</t></si>", "x".repeat(900_000));
    let row = xlsx_row(&["1", "ann", "enter"]).replace("</row>", "<c t='s'><v>0</v></c></row>");
    assert_refused(&xlsx(&string, "", &(header.clone() + &row.repeat(300))), room);
    let pieces = ("x".repeat(1000) + "<!---->").repeat(1100);
    assert_refused(&xlsx("", "", &xlsx_row(&[&pieces])), long);
    assert_refused(&xlsx("", "", &"<a>".repeat(1000)), "nested too deeply");
    assert_refused(&package("bin", [&[0x9c, 1, 0xff, 0xff, 0xff, 0x7f], b"", b"", b""]), long);

    let format =
        format!("<numFmts><numFmt numFmtId='164' formatCode='{}'/></numFmts>", "0".repeat(500_000));
    let styles = format!("{format}<cellXfs>{}</cellXfs>", "<xf numFmtId='164'/>".repeat(20_000));
    assert!(read(&xlsx("", &styles, &header)).is_ok());
}

#[test]
fn a_damaged_workbook_never_panics() {
    for whole in [fixture("log.xls"), xlsb_log(), ods_log()] {
        for (seed, mut rng) in seeds(200) {
            let mut bytes = whole.clone();
            bytes[rng.usize(4..whole.len())] = rng.u8(..);
            let error = read(&bytes).err().map(|error| error.to_string()).unwrap_or_default();
            assert!(!error.contains("gave up"), "seed {seed}");
        }
    }
}
