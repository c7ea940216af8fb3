//! From bytes to text, whatever saved them. Hierarchies, scripts and CSV data all come through here.

use std::io::BufRead;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::base::error::{Result, bail, quote};

/// Of the lines that are not ASCII, so many bytes are enough for a guess.
const SAMPLE_BYTES: usize = 1 << 18;
/// With fewer bytes outside ASCII than this, the detector is wrong about one time in ten.
const ENOUGH_BYTES: usize = 8;
/// The letters beyond ASCII of French, German, Spanish, Italian and Catalan, Portuguese, the Nordic languages,
/// Icelandic and Dutch.
const WESTERN_ALPHABETS: [&str; 8] = [
    "àâæçéèêëîïôùûüÿœ",
    "äöüßé",
    "áéíóúñüºª",
    "àèéìíïîòóùúüç",
    "ãõáâàéêíóôúüçºª",
    "åäöæøéü",
    "áéíóúýþæöðøå",
    "áéëíïóöúüèê",
];

/// The encoding that was named, or that a byte-order mark or the zeros of UTF-16 show.
pub(crate) fn marked(head: &[u8], named: Option<&str>) -> Result<Option<&'static Encoding>> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(Some(encoding));
    }
    if let Some(name) = named {
        let spellings = [name.to_owned(), name.replace(['-', '_'], "")];
        let Some(encoding) = spellings
            .iter()
            .find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))
        else {
            bail!(
                "{} is not a known encoding; try a name such as 'utf-8', 'utf-16' or 'windows-1250'",
                quote(name)
            );
        };
        return Ok(Some(encoding));
    }
    let head = &head[..head.len().min(4096)];
    let zeros_from = |first: usize| {
        head.iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    Ok([(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(first, _)| zeros_from(first) * 8 > head.len())
        .map(|(_, encoding)| encoding))
}

/// The lines that are not ASCII, without those that are UTF-8, and the share of those.
fn sample_of(source: impl BufRead) -> Result<(Vec<u8>, f64)> {
    let (mut sample, mut lines) = (Vec::new(), [0, 0]);
    for line in source.split(b'\n') {
        let line = line?;
        if !line.is_ascii() {
            let is_utf8 = str::from_utf8(&line).is_ok();
            lines[usize::from(is_utf8)] += 1;
            sample.extend(line.iter().chain(b"\n").filter(|_| !is_utf8));
        }
        if sample.len() > SAMPLE_BYTES {
            break;
        }
    }
    Ok((sample, f64::from(lines[1]) / f64::from(lines[0] + lines[1])))
}

fn is_one_western_language(sample: &[u8]) -> bool {
    let text = WINDOWS_1252
        .decode_without_bom_handling(sample)
        .0
        .to_lowercase();
    // Other code pages have letters where Windows-1252 has these signs.
    let letters = || {
        text.chars()
            .filter(|c| !c.is_ascii() && (c.is_alphabetic() || "¹³¥£¿¯±¶¼¾".contains(*c)))
    };
    WESTERN_ALPHABETS
        .iter()
        .any(|alphabet| letters().all(|c| alphabet.contains(c)))
}

pub(crate) fn is_latin(encoding: &'static Encoding) -> bool {
    let letters = encoding.decode_without_bom_handling(b"\xe4\xf6").0;
    letters == "äö"
}

/// Words in the Latin script are mostly ASCII.
fn is_mostly_foreign(sample: &[u8]) -> bool {
    let count = |test: fn(&u8) -> bool| sample.iter().filter(|byte| test(byte)).count();
    let has_run = sample
        .windows(4)
        .any(|run| run.iter().all(|&byte| byte > 0x80 && byte != 0xa0));
    has_run && count(|byte| !byte.is_ascii()) > 2 * count(u8::is_ascii_alphabetic)
}

fn is_mostly_signs(sample: &[u8], encoding: &'static Encoding) -> bool {
    let text = encoding.decode_without_bom_handling(sample).0;
    let beyond_ascii = || text.chars().filter(|c| !c.is_ascii() && !c.is_whitespace());
    beyond_ascii().filter(|c| !c.is_alphabetic()).count() * 3 >= beyond_ascii().count()
}

/// The code page of text that is not UTF-8, with a warning unless that is sure.
pub(crate) fn guessed(source: impl BufRead) -> Result<(&'static Encoding, Option<String>)> {
    let (sample, utf8_share) = sample_of(source)?;
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    // The detector takes a country's domain as a strong hint.
    let [likeliest, western, central] =
        [None, Some(&b"fr"[..]), Some(b"cz")].map(|hint| detector.guess(hint, Utf8Detection::Deny));
    let is_western = western == WINDOWS_1252 && is_one_western_language(&sample);
    let mut telling: Vec<_> = sample.iter().filter(|byte| !byte.is_ascii()).collect();
    // In another script every letter is such a byte, and one repeated word tells little.
    if !is_latin(likeliest) {
        telling.sort_unstable();
        telling.dedup();
    }
    let is_ample = telling.len() >= ENOUGH_BYTES;
    let (encoding, rival) = match likeliest == WINDOWS_1252 {
        _ if is_latin(likeliest)
            && (is_mostly_foreign(&sample)
                || (!is_western && is_mostly_signs(&sample, likeliest))) =>
        {
            let mut others = [b"jp", b"cn", b"kr", b"ru"]
                .into_iter()
                .map(|hint| detector.guess(Some(hint), Utf8Detection::Deny));
            (
                others
                    .find(|&other| {
                        !is_latin(other) && !other.decode_without_bom_handling(&sample).1
                    })
                    .unwrap_or(likeliest),
                if likeliest == WINDOWS_1252 {
                    central
                } else {
                    WINDOWS_1252
                },
            )
        }
        _ if is_western => (WINDOWS_1252, likeliest),
        true => (likeliest, central),
        false => (likeliest, if is_ample { likeliest } else { WINDOWS_1252 }),
    };
    // A short line in another script can be UTF-8 by chance.
    let is_partly_utf8 = utf8_share > if is_latin(encoding) { 0.02 } else { 0.45 };
    let lines = || sample.split(|&byte| byte == b'\n');
    let has_utf8_letter = |line: &&[u8]| {
        line.windows(2)
            .any(|pair| matches!(pair, [0xc3, 0x80..0xc0] | [0xe2, 0x80]))
    };
    if let Some(line) =
        lines().find(|line| is_partly_utf8 || (encoding == WINDOWS_1252 && has_utf8_letter(line)))
    {
        bail!(
            "the file is partly but not all UTF-8, as in the line {}; save it as UTF-8, or name its encoding with the encoding option",
            quote(&String::from_utf8_lossy(line))
        );
    }
    let readings = |line: &[u8]| {
        [encoding, rival].map(|one| quote(one.decode_without_bom_handling(line).0.trim()))
    };
    let warning = lines().map(readings).find(|[own, other]| own != other).map(|[as_own, as_other]| {
        let [own, other] = [encoding, rival].map(Encoding::name);
        format!("the file is not UTF-8, and {own} was assumed, which reads {as_own}; {other} would read {as_other}; name the right one with the encoding option")
    });
    Ok((encoding, warning))
}

pub(crate) struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
    pub warning: Option<String>,
}

pub(crate) fn decode(bytes: Vec<u8>, named: Option<&str>) -> Result<Decoded> {
    let not_text = "the file holds NUL bytes, so it is not text; give CSV, a workbook, Parquet, JSON or an ontology";
    let marked = marked(&bytes, named)?;
    if marked.is_none() && bytes.contains(&0) {
        bail!("{not_text}");
    }
    let (mut text, encoding, warning) = match (marked, String::from_utf8(bytes)) {
        (marked, Ok(text)) if marked.is_none_or(|encoding| encoding == UTF_8) => {
            (text, UTF_8, None)
        }
        (_, outcome) => {
            let bytes = outcome.map_or_else(|error| error.into_bytes(), String::into_bytes);
            let (encoding, warning) =
                marked.map_or_else(|| guessed(bytes.as_slice()), |own| Ok((own, None)))?;
            let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes)
            else {
                bail!(
                    "the file is not valid {}; name its encoding with the encoding option",
                    encoding.name()
                );
            };
            (text.into_owned(), encoding, warning)
        }
    };
    if marked.is_some() && text.contains('\0') {
        bail!("{not_text}");
    }
    // Files joined end to end have a mark at each seam, and DOS ends a file with Ctrl-Z.
    if text.contains(['\u{feff}', '\u{1a}']) {
        text.retain(|c| c != '\u{feff}' && c != '\u{1a}');
    }
    if text.contains('\r') && !text.contains('\n') {
        text = text.replace('\r', "\n");
    }
    Ok(Decoded {
        text,
        encoding,
        warning,
    })
}
