//! From bytes to text, whatever saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Result, bail, quoted};

/// The encoding that was named, or that a byte-order mark or the zeros of UTF-16 show.
pub(crate) fn marked_encoding(head: &[u8], named: Option<&str>) -> Result<Option<&'static Encoding>> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(Some(encoding));
    }
    if let Some(name) = named {
        let spellings = [name.to_owned(), name.replace(['-', '_'], "")];
        let Some(encoding) = spellings.iter().find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))
        else {
            bail!("{} is not a known encoding; try a name such as 'utf-8', 'utf-16' or 'windows-1250'", quoted(name));
        };
        return Ok(Some(encoding));
    }
    let head = &head[..head.len().min(4096)];
    let zeros_from = |first: usize| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    Ok([(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(first, _)| zeros_from(first) * 8 > head.len())
        .map(|(_, encoding)| encoding))
}

/// What unmarked text is taken for when it is not UTF-8.
pub(crate) const FALLBACK: &Encoding = WINDOWS_1252;

/// Refuses the fallback for what cannot be Western text: whole words of other letters, or UTF-8 in part.
pub(crate) fn check_fallback(bytes: &[u8]) -> Result<()> {
    let is_letter = |byte: &u8| *byte > 0x80 && *byte != 0xa0;
    let is_foreign =
        |four: &[u8]| four.iter().all(is_letter) || matches!(four, [0xc3, 0x80..0xc0, ..] | [0xe2, 0x80, ..]);
    if let Some(at) = bytes.windows(4).position(is_foreign) {
        let around = FALLBACK.decode_without_bom_handling(&bytes[at.saturating_sub(10)..bytes.len().min(at + 14)]).0;
        bail!(
            "the file is not all UTF-8, and as Windows-1252 it reads {}; save it as UTF-8, or name its encoding with the encoding option",
            quoted(&around)
        );
    }
    Ok(())
}

pub(crate) fn decode(bytes: Vec<u8>, named: Option<&str>) -> Result<String> {
    let marked = marked_encoding(&bytes, named)?;
    let mut text = match (marked, String::from_utf8(bytes)) {
        (None, Ok(text)) => text,
        (Some(encoding), Ok(text)) if encoding == UTF_8 => text,
        (_, outcome) => {
            let bytes = outcome.map_or_else(|error| error.into_bytes(), String::into_bytes);
            let encoding = marked.map_or_else(|| check_fallback(&bytes).map(|()| FALLBACK), Ok)?;
            let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes) else {
                bail!("the file is not valid {}; name its encoding with the encoding option", encoding.name());
            };
            text.into_owned()
        }
    };
    if text.contains('\0') {
        bail!("the file holds NUL bytes, so it is not text; give CSV, xlsx, Parquet, JSON, .hrc or nodes.dmp");
    }
    // Files joined end to end have a mark at each seam, and DOS ends a file with Ctrl-Z.
    if text.contains(['\u{feff}', '\u{1a}']) {
        text.retain(|c| c != '\u{feff}' && c != '\u{1a}');
    }
    if text.contains('\r') && !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    Ok(text)
}
