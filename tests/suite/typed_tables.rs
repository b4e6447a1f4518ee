//! Saves a random typed table in each format and in each way that a declaration covers, and reads
//! the same rows back.

use std::io::{Cursor, Write};
use std::sync::Arc;

use fastrand::Rng;
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::writer::SerializedFileWriter;
use serde_json::{Map, Value, json};

use crate::seeds::seeds;
use crate::support::{Ran, folder, path, run};

const HEADERS: [&str; 8] = ["Id", "Team", "Account", "Amount", "At", "Day", "Paid", "Status"];
const STATUS: usize = 7;

type Files = Vec<(String, Vec<u8>)>;

/// A table as text, with the TOML that reads it and the rows that must come back.
struct Written {
    headers: Vec<String>,
    rows: Vec<Vec<String>>,
    /// The options of each field. `@` stands for the path to the columns.
    fields: Vec<String>,
    expected: Vec<String>,
}

fn amount(cents: i64, style: usize) -> String {
    let (whole, rest) = (cents.abs() / 100, cents.abs() % 100);
    let grouped = |mark| match whole / 1000 {
        0 => whole.to_string(),
        thousands => format!("{thousands}{mark}{:03}", whole % 1000),
    };
    match (style, cents < 0) {
        (0, _) => format!("{}{whole}.{rest:02}", if cents < 0 { "-" } else { "" }),
        (1, false) => format!("${}.{rest:02}", grouped(",")),
        (1, true) => format!("(${}.{rest:02})", grouped(",")),
        (_, is_negative) => {
            format!("{},{rest:02}{} EUR", grouped("."), if is_negative { "-" } else { "" })
        }
    }
}

/// Returns a time's text, and the options that read it.
fn time(seconds: i64, style: usize) -> (String, &'static str) {
    let local = jiff::Timestamp::from_second(seconds).unwrap().in_tz("America/New_York").unwrap();
    let shown = |pattern| local.strftime(pattern).to_string();
    match style {
        0 => (local.timestamp().to_string(), "type = 'time'"),
        1 => (shown("%m/%d/%Y %H:%M:%S %Z"), "format = 'month-first', zone = 'America/New_York'"),
        2 => (shown("%d.%m.%Y %H:%M:%S %:z"), "format = 'day-first'"),
        3 => (format!("{}0000000", seconds + 11_644_473_600), "format = 'filetime'"),
        4 => (format!("{}0000000", seconds + 62_135_596_800), "format = 'ticks'"),
        _ => (seconds.to_string(), "format = 'epoch'"),
    }
}

fn written(rng: &mut Rng) -> Written {
    let (amounts, times, flags) = (rng.usize(..3), rng.usize(..6), rng.usize(..3));
    let (null, fills) = (["", "NULL", "-"][rng.usize(..3)], rng.bool());
    let (mut rows, mut expected) = (Vec::new(), Vec::new());
    for id in 0..rng.usize(4..90) {
        let (team, cents) = (format!("équipe {}", id / 3), rng.i64(-99_999_999..99_999_999));
        let (seconds, is_paid) = (rng.i64(1_700_000_000..1_900_000_000), rng.bool());
        let (has_amount, is_live) = (rng.u8(..5) > 0, id == 0 || rng.u8(..4) > 0);
        let row = vec![
            format!("{id:04}"),
            if fills && id % 3 > 0 { String::new() } else { team.clone() },
            format!("CN=user{id},OU=staff"),
            if has_amount { amount(cents, amounts) } else { null.to_owned() },
            time(seconds, times).0,
            time(seconds, 0).0,
            [["false", "true"], ["No", "Yes"], ["0", "X"]][flags][usize::from(is_paid)].to_owned(),
            if is_live { "live" } else { "gone" }.to_owned(),
        ];
        rows.extend(std::iter::repeat_n(row, if rng.u8(..8) == 0 { 2 } else { 1 }));
        let day =
            jiff::Timestamp::from_second(seconds).unwrap().in_tz("Asia/Tokyo").unwrap().date();
        let amount = if has_amount { (cents as f64 / 100.0).to_string() } else { String::new() };
        expected.extend(
            is_live.then(|| format!("{id},{team},user{id},{amount},{seconds},{day},{is_paid}")),
        );
    }
    let mark = if amounts == 2 { ',' } else { '.' };
    let options = [
        "type = 'number'".to_owned(),
        format!("fill = {fills}"),
        "extract = 'CN=([^,]+)'".to_owned(),
        format!("number = '{mark}', blank = ['{null}']"),
        time(0, times).1.to_owned(),
        "type = 'date', zone = 'Asia/Tokyo'".to_owned(),
        "type = 'flag'".to_owned(),
    ];
    let field =
        |(header, options)| format!("columns.{header} = {{ column = '@{header}', {options} }}");
    expected.sort();
    let fields = HEADERS.iter().zip(options).map(field).collect();
    Written { headers: HEADERS.map(str::to_owned).into(), rows, fields, expected }
}

fn csv(headers: &[String], rows: &[Vec<String>], delimiter: u8) -> String {
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    writer.write_record(headers).unwrap();
    rows.iter().for_each(|row| writer.write_record(row).unwrap());
    String::from_utf8(writer.into_inner().unwrap()).unwrap()
}

fn zip(files: &Files) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A workbook with a sheet `Part N` for each list of rows, between a title and a footer.
fn workbook(headers: &[String], sheets: &[&[Vec<String>]]) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut names, mut links, mut files) = (String::new(), String::new(), Vec::new());
    for (n, rows) in sheets.iter().enumerate() {
        names += &format!("<sheet name='Part {n}' sheetId='{n}' r:id='s{n}'/>");
        links += &format!(
            "<Relationship Id='s{n}' Type='{TYPES}/worksheet' Target='worksheets/s{n}.xml'/>"
        );
        let cell = |text: &String| format!("<c t='inlineStr'><is><t>{text}</t></is></c>");
        let row =
            |row: &[String]| format!("<row>{}</row>", row.iter().map(cell).collect::<String>());
        let body: String = rows.iter().map(|cells| row(cells)).collect();
        let all =
            [row(&["Title".into()]), row(headers), body, row(&[]), row(&["End".into()])].concat();
        files.push((
            format!("xl/worksheets/s{n}.xml"),
            format!("<worksheet><sheetData>{all}</sheetData></worksheet>"),
        ));
    }
    let root =
        format!("<Relationship Id='w' Type='{TYPES}/officeDocument' Target='xl/workbook.xml'/>");
    files.extend([
        ("[Content_Types].xml".into(), "<Types/>".into()),
        ("_rels/.rels".into(), format!("<Relationships>{root}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!("<workbook xmlns:r='{TYPES}'><sheets>{names}</sheets></workbook>"),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
    ]);
    zip(&files.into_iter().map(|(name, text)| (name, text.into_bytes())).collect())
}

fn parquet(headers: &[String], rows: &[Vec<String>]) -> Vec<u8> {
    let columns: String =
        headers.iter().map(|it| format!("required binary {it} (UTF8); ")).collect();
    let schema = parquet::schema::parser::parse_message_type(&format!("message m {{ {columns} }}"));
    let mut file =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema.unwrap()), Arc::default()).unwrap();
    let mut group = file.next_row_group().unwrap();
    for index in 0..headers.len() {
        let cells: Vec<ByteArray> = rows.iter().map(|row| row[index].as_str().into()).collect();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<ByteArrayType>().write_batch(&cells, None, None).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.into_inner().unwrap()
}

/// A Brotli stream of one uncompressed block, as RFC 7932 allows.
fn brotli(bytes: &[u8]) -> Vec<u8> {
    let header = (bytes.len() as u32 - 1) << 4 | 1 << 20;
    [&header.to_le_bytes()[..3], bytes, &[3]].concat()
}

const WAYS: usize = 15;

/// Returns the files, the entry's keys for them, and the path that leads to the columns.
fn saved(
    Written { headers, rows, .. }: &Written,
    way: usize,
) -> (Files, &'static str, &'static str) {
    let record = |row: &Vec<String>| {
        Value::Object(
            headers.iter().cloned().zip(row.iter().map(|it| json!(it))).collect::<Map<_, _>>(),
        )
    };
    let records = || rows.iter().map(record).collect::<Vec<_>>();
    let one = |name: &str, bytes: Vec<u8>| vec![(name.to_owned(), bytes)];
    let text = |name: &str, text: String| one(name, text.into_bytes());
    let plain = || csv(headers, rows, b',').into_bytes();
    // Parts break where a team starts, since `fill` does not reach across files.
    let (first, second) = rows.split_at(rows.iter().position(|row| row[0] == "0003").unwrap());
    let parts = |folder: &str| {
        let second = (format!("{folder}year=2/p10.parquet"), parquet(headers, second));
        let first = (format!("{folder}year=1/p9.csv"), csv(headers, first, b'\t').into_bytes());
        vec![first, second, (format!("{folder}_SUCCESS"), Vec::new())]
    };
    match way {
        0 => (one("t.csv", plain()), "", ""),
        1 => {
            let report = format!("Id;Team\r\n\r\n{}\nTotal;9\n", csv(headers, rows, b';'));
            let bytes = encoding_rs::WINDOWS_1252.encode(&report).0.into_owned();
            (one("t.csv", bytes), "header = 3\nfooter = 2\nencoding = 'windows-1252'", "")
        }
        2 => (one("t.csv.zst", zstd::encode_all(&plain()[..], 1).unwrap()), "", ""),
        3 => (one("t.csv.br", brotli(&plain())), "", ""),
        4 => (text("t.jsonl", records().iter().map(|it| format!("{it}\n")).collect()), "", ""),
        5 => (text("t.json", serde_json::to_string_pretty(&records()).unwrap()), "", ""),
        6 => (text("t.json", json!({ "count": 1, "value": records() }).to_string()), "", ""),
        7 => {
            let page = |some: &[Value]| json!({ "pages": [{ "items": some }, { "items": [] }] });
            let pages: Vec<_> = records().chunks(7).map(page).collect();
            (text("t.json", json!(pages).to_string()), "each = 'pages.items'", "pages.items.")
        }
        8 => {
            let wrapped: Vec<_> = records().iter().map(|it| json!({ "a": it })).collect();
            (text("t.json", json!(wrapped).to_string()), "", "$.a.")
        }
        9 => {
            let cells: Vec<_> =
                records().iter().map(|it| vec![it.to_string(), "x".into()]).collect();
            (
                text("t.csv", csv(&["Tag".into(), "Other".into()], &cells, b',')),
                "json = 'Tag'\nignore = 'Other'",
                "Tag.",
            )
        }
        10 => (one("t.xlsx", workbook(headers, &[rows])), "header = 2\nfooter = 2", ""),
        11 => (
            one("t.xlsx", workbook(headers, &[first, second])),
            "header = 2\nfooter = 2\nsheet = 'part *'",
            "",
        ),
        12 => (one("t.parquet", parquet(headers, rows)), "", ""),
        13 => (parts("t.d/"), "", ""),
        _ => (one("t.zip", zip(&parts(""))), "", ""),
    }
}

fn read(table: &Written, way: usize) -> Ran {
    let (mut files, keys, prefix) = saved(table, way);
    let filters = "unique = '@Id'\nkeep = { '@Status' = 'live' }\nskip = { '@Status' = 'gone' }";
    let entry = format!("{keys}\n{filters}\n{}", table.fields.join("\n")).replace('@', prefix);
    let toml = format!("exhaustive = true\n[[source]]\nrelation = 't'\nfile = 'in/t.*'\n{entry}");
    files.iter_mut().for_each(|(name, _)| name.insert_str(0, "in/"));
    files.push(("wherefore.toml".into(), toml.into_bytes()));
    let folder = folder(&files.iter().map(|(name, bytes)| (&**name, bytes)).collect::<Vec<_>>());
    run(&["query", path(folder.path()), "t(A, B, C, D, E, F, G)", "--format", "csv", "--strict"])
}

#[test]
fn a_typed_table_comes_back_from_every_way_of_saving_it() {
    for (seed, mut rng) in seeds(6) {
        let table = written(&mut rng);
        for way in 0..WAYS {
            let ran = read(&table, way);
            let mut rows: Vec<_> = ran.out.lines().skip(1).collect();
            rows.sort_unstable();
            assert_eq!(ran.status, 0, "seed {seed}, way {way}: {}", ran.err);
            assert_eq!(rows, table.expected, "seed {seed}, way {way}");
        }
    }
}

#[test]
fn under_exhaustive_a_new_column_or_status_is_an_error() {
    for (seed, mut rng) in seeds(3) {
        let mut table = written(&mut rng);
        let row = rng.usize(..table.rows.len());
        let status = std::mem::replace(&mut table.rows[row][STATUS], "paused".into());
        for way in 0..WAYS {
            let ran = read(&table, way);
            assert!(
                ran.status == 2 && ran.err.contains("`paused`"),
                "seed {seed}, way {way}: {}",
                ran.err
            );
        }
        table.rows[row][STATUS] = status;
        table.headers.push("Novel".into());
        table.rows.iter_mut().for_each(|row| row.push("x".into()));
        // A key of the JSON in a cell is no column of the file.
        for way in (0..WAYS).filter(|&way| way != 9) {
            let ran = read(&table, way);
            assert!(
                ran.status == 2 && ran.err.contains("Novel`"),
                "seed {seed}, way {way}: {}",
                ran.err
            );
        }
    }
}
