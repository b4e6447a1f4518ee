//! Parquet's rarer values, and files that claim more than they hold.

use std::io::Write;
use std::sync::Arc;

use parquet::basic::{Compression, Encoding};
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataWriter, RowGroupMetaData,
};
use parquet::schema::parser::parse_message_type;
use parquet::schema::types::SchemaDescriptor;

use crate::tables::{answers, assert_refused, fixture, read};

const DATA: i64 = 0;
const DICTIONARY: i64 = 2;

#[test]
fn values_at_the_edge_of_their_types_are_text() {
    assert_eq!(
        answers(&fixture("edges.parquet"), "t(A, B, C, D)", "").unwrap(),
        [
            " day 3000000 day 53375995T14:00:27.387904Z 1.75",
            "0.1 infinity infinity 1.5",
            "65504 -infinity -infinity "
        ]
    );
}

#[test]
fn a_date_out_of_range_is_no_time() {
    let skip = "skip.b = ['infinity', '-infinity']";
    for (column, skip, shown) in
        [("b", "", "`infinity`"), ("b", skip, "`day "), ("c", skip, "`day ")]
    {
        let lines =
            format!("columns = {{ subject = 'b', role = 'c', until = '{column}' }}\n{skip}");
        let error = answers(&fixture("edges.parquet"), "has_role(S, R)", &lines).unwrap_err();
        assert!(error.contains(shown), "{error}");
    }
}

fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number > 0x7f {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}

/// A page with a header in Thrift's compact protocol, which claims these sizes.
fn page(kind: i64, unpacked: usize, values: i64, encoding: Encoding, data: &[u8]) -> Vec<u8> {
    let field = |number: i64| [vec![0x15], varint(2 * number as u64)].concat();
    let sizes = [kind, unpacked as i64, data.len() as i64].map(field).concat();
    let details = [values, encoding as i64].map(field).concat();
    [&sizes[..], &[if kind == DATA { 0x2c } else { 0x4c }], &details, &[0, 0], data].concat()
}

/// A log whose three columns all have these pages.
fn log(rows: i64, codec: Compression, pages: &[u8]) -> Vec<u8> {
    let columns = ["case", "user", "task"].map(|name| format!("required binary {name} (UTF8);"));
    let schema = parse_message_type(&format!("message m {{ {} }}", columns.concat())).unwrap();
    let schema = Arc::new(SchemaDescriptor::new(Arc::new(schema)));
    let chunks = schema.columns().iter().map(|column| {
        let chunk = ColumnChunkMetaData::builder(column.clone()).set_compression(codec);
        chunk.set_data_page_offset(4).set_total_compressed_size(pages.len() as i64).build().unwrap()
    });
    let group = RowGroupMetaData::builder(schema.clone()).set_num_rows(rows);
    let group = group.set_column_metadata(chunks.collect()).build().unwrap();
    let footer =
        ParquetMetaData::new(FileMetaData::new(1, rows, None, None, schema, None), vec![group]);
    let mut file = [b"PAR1", pages].concat();
    ParquetMetaDataWriter::new(&mut file, &footer).finish().unwrap();
    file
}

#[test]
fn a_page_cannot_unpack_past_its_claim_or_claim_gigabytes() {
    let gzip = |bytes: &[u8]| {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packed.write_all(bytes).unwrap();
        packed.finish().unwrap()
    };
    let file = |unpacked, data: &[u8]| {
        log(
            1,
            Compression::GZIP(Default::default()),
            &page(DATA, unpacked, 1, Encoding::PLAIN, &gzip(data)),
        )
    };
    assert_eq!(read(&file(5, b"\x01\0\0\0a")).unwrap().len(), 1);
    assert_refused(&file(5, &[1; 100_000]), "a page is not of the size that it says");
    assert_refused(&file(i32::MAX as usize, b"a"), "decodes past the limit");
}

#[test]
fn a_count_of_values_asks_for_no_memory() {
    let (most, file) =
        (i32::MAX.into(), |rows, pages: &[u8]| log(rows, Compression::UNCOMPRESSED, pages));
    let dictionary = |values| page(DICTIONARY, 5, values, Encoding::PLAIN, b"\x01\0\0\0a");
    let run = [vec![0], varint(2 * most as u64)].concat();
    let repeated = [dictionary(1), page(DATA, 6, most, Encoding::RLE_DICTIONARY, &run)].concat();
    assert_eq!(read(&file(3, &repeated)).unwrap().len(), 3);
    assert_refused(&file(4_000_000, &repeated), "decodes past the limit");
    assert_refused(&file(3, &dictionary(most)), "decodes past the limit");

    // These are `count` lengths from `first` on, in one block whose differences are all 0.
    let lengths =
        |count: u64, first: u64| [1 << 40, 1, count, 2 * first, 0, 0].map(varint).concat();
    let delta =
        |values, data: &[u8]| file(3, &page(DATA, 0, values, Encoding::DELTA_BYTE_ARRAY, data));
    assert_refused(&delta(3, &lengths(1 << 33, 0)), "a page does not hold what it says");
    assert_refused(&delta(most, &lengths(1 << 30, 0)), "decodes past the limit");
    assert_refused(
        &delta(9000, &[lengths(9000, 1 << 20), lengths(9000, 1)].concat()),
        "decodes past the limit",
    );
}

#[test]
fn a_schema_cannot_be_endlessly_deep_or_repeat_a_long_name() {
    let node = |name: usize, children: u64| {
        [
            vec![0x48],
            varint(name as u64),
            vec![b'a'; name],
            vec![0x15],
            varint(2 * children),
            vec![0],
        ]
        .concat()
    };
    let file = |nodes: Vec<Vec<u8>>| {
        let footer =
            [vec![0x29, 0xfc], varint(nodes.len() as u64), nodes.concat(), vec![0]].concat();
        [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat()
    };
    assert_refused(&file(vec![node(1, 1); 100_000]), "nested past the limit");
    let wide = [vec![node(1, 1), node(500_000, 9000)], vec![node(1, 0); 9000]].concat();
    assert_refused(&file(wide), "decodes past the limit");
}
