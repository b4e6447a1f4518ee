//! Decompresses a Parquet page into a buffer of the size that the page's header states.

use std::io::{self, Read};

use parquet::basic::CompressionCodec as Codec;

use crate::base::error::Result;
use crate::input::formats::binary::{Fields, damaged};

/// Decompresses `packed` into `out`. Fails unless the result fills `out` exactly.
pub(super) fn decompress(codec: Codec, packed: &[u8], out: &mut [u8]) -> Result<()> {
    let size = match codec {
        // Some writers store nothing at all for an empty page.
        _ if out.is_empty() => 0,
        Codec::SNAPPY => snap::raw::Decoder::new().decompress(packed, out).map_err(damaged)?,
        Codec::ZSTD => zstd::bulk::decompress_to_buffer(packed, out).map_err(damaged)?,
        Codec::GZIP => fill(flate2::bufread::MultiGzDecoder::new(packed), out).map_err(damaged)?,
        Codec::BROTLI => {
            fill(brotli_decompressor::Decompressor::new(packed, 1 << 16), out).map_err(damaged)?
        }
        Codec::LZ4_RAW => lz4_flex::decompress_into(packed, out).map_err(damaged)?,
        // Different writers use this codec id for three different formats, which are tried in turn:
        // Hadoop's blocks, LZ4 frames, and raw LZ4.
        Codec::LZ4 => hadoop_lz4(packed, out)
            .or_else(|| fill(lz4_flex::frame::FrameDecoder::new(packed), out).ok())
            .map_or_else(|| lz4_flex::decompress_into(packed, out).map_err(damaged), Ok)?,
        _ => return Err(damaged(format!("it is compressed with {codec:?}"))),
    };
    if size == out.len() { Ok(()) } else { Err(damaged("a page is not of the size that it says")) }
}

/// Fills `out` from a stream. Returns `out.len()`, or `out.len() + 1` if the stream has bytes left.
fn fill(mut stream: impl Read, out: &mut [u8]) -> io::Result<usize> {
    stream.read_exact(out)?;
    Ok(out.len() + stream.read(&mut [0])?)
}

/// Decodes Hadoop's LZ4 format, in which each block is preceded by its decompressed size and its
/// compressed size.
fn hadoop_lz4(packed: &[u8], out: &mut [u8]) -> Option<usize> {
    let (mut packed, mut filled) = (Fields(packed), 0);
    while !packed.0.is_empty() {
        let mut size = || Some(u32::from_be_bytes(packed.array().ok()?) as usize);
        let (unpacked, length) = (size()?, size()?);
        let size = lz4_flex::decompress_into(packed.bytes(length).ok()?, &mut out[filled..]);
        filled += size.ok().filter(|&size| size == unpacked)?;
    }
    Some(filled)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn each_meaning_of_lz4_is_read_at_its_exact_size() {
        let text = b"ann,bo,".repeat(50);
        let block = lz4_flex::compress(&text);
        let sizes = [text.len(), block.len()].map(|size| (size as u32).to_be_bytes());
        let mut frame = lz4_flex::frame::FrameEncoder::new(Vec::new());
        frame.write_all(&text).unwrap();
        for packed in [[sizes.as_flattened(), &block].concat(), frame.finish().unwrap(), block] {
            let mut out = vec![0; text.len() + 1];
            assert!(decompress(Codec::LZ4, &packed, &mut out).is_err());
            assert!(decompress(Codec::LZ4, &packed, &mut out[2..]).is_err());
            decompress(Codec::LZ4, &packed, &mut out[1..]).unwrap();
            assert_eq!(out[1..], text);
        }
    }
}
