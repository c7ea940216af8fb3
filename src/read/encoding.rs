//! From bytes to text, whatever saved them. Hierarchies, scripts and CSV data all come through
//! here.
//!
//! A byte-order mark decides first, then the encoding that the user named, then the zeros of
//! UTF-16, and then whether the bytes are valid UTF-8. Failing all those, chardetng guesses a code
//! page from the lines that are not UTF-8. It often errs on a few short labels, so its guess is
//! checked against the letters that it gives, and a *rival* is chosen: the next likeliest code
//! page. If the rival reads a line differently, a warning shows both readings.

use std::borrow::Cow;
use std::io::BufRead;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::base::error::{Result, bail, quote};

/// The zeros of UTF-16 are sought in this many bytes.
const UTF16_SAMPLE_BYTES: usize = 4096;
/// Text is UTF-16 if more than one byte in this many is the zero half of a character.
const BYTES_PER_UTF16_ZERO: usize = 8;
/// Of the lines that are not ASCII, so many bytes are enough for a guess.
const SAMPLE_BYTES: usize = 1 << 18;
/// With fewer bytes outside ASCII than this, the detector is wrong about one time in ten.
const ENOUGH_BYTES: usize = 8;
/// So many letters in a row outside ASCII are rare in the Latin script.
const FOREIGN_RUN_BYTES: usize = 4;
/// A file is partly UTF-8 if more than this share of its lines outside ASCII are.
const MOST_UTF8_SHARE_IN_LATIN: f64 = 0.02;
/// The same in other scripts, where a short line can be UTF-8 by chance.
const MOST_UTF8_SHARE_IN_OTHER_SCRIPTS: f64 = 0.45;

/// The letters beyond ASCII of French, German, Spanish, Italian and Catalan, Portuguese, the Nordic
/// languages, Icelandic and Dutch.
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
/// Other code pages have letters where Windows-1252 has these signs.
const SIGNS_IN_PLACE_OF_LETTERS: &str = "¹³¥£¿¯±¶¼¾";
const NO_BREAK_SPACE: u8 = 0xa0;

const NOT_TEXT: &str = "the file holds NUL bytes, so it is not text; give CSV, a workbook, \
    Parquet, JSON or an ontology";

pub(crate) struct Decoded {
    pub text: String,
    pub encoding: &'static Encoding,
    pub warning: Option<String>,
}

pub(crate) fn decode(bytes: Vec<u8>, named: Option<&str>) -> Result<Decoded> {
    let marked = marked(&bytes, named)?;
    if marked.is_none() && bytes.contains(&0) {
        bail!("{NOT_TEXT}");
    }

    let mut decoded = match marked {
        Some(encoding) if encoding != UTF_8 => decode_with(&bytes, marked)?,
        _ => match String::from_utf8(bytes) {
            Ok(text) => Decoded {
                text,
                encoding: UTF_8,
                warning: None,
            },
            Err(error) => decode_with(error.as_bytes(), marked)?,
        },
    };
    if marked.is_some() && decoded.text.contains('\0') {
        bail!("{NOT_TEXT}");
    }
    tidy_control_characters(&mut decoded.text);
    Ok(decoded)
}

/// Decodes with the given encoding, or else with a guess.
fn decode_with(bytes: &[u8], encoding: Option<&'static Encoding>) -> Result<Decoded> {
    let (encoding, warning) = match encoding {
        Some(encoding) => (encoding, None),
        None => guessed(bytes)?,
    };
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(bytes) else {
        bail!(
            "the file is not valid {}; name its encoding with the encoding option",
            encoding.name()
        );
    };
    Ok(Decoded {
        text: text.into_owned(),
        encoding,
        warning,
    })
}

fn tidy_control_characters(text: &mut String) {
    // Files joined end to end have a byte-order mark at each seam, and DOS ends a file with Ctrl-Z.
    const MARKS: [char; 2] = ['\u{feff}', '\u{1a}'];
    if text.contains(MARKS) {
        text.retain(|c| !MARKS.contains(&c));
    }
    // The classic Mac OS ends a line with a carriage return alone.
    if text.contains('\r') && !text.contains('\n') {
        *text = text.replace('\r', "\n");
    }
}

/// The encoding that was named, or that a byte-order mark or the zeros of UTF-16 show.
pub(crate) fn marked(head: &[u8], named: Option<&str>) -> Result<Option<&'static Encoding>> {
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(Some(encoding));
    }
    match named {
        Some(name) => find_by_name(name).map(Some),
        None => Ok(detect_utf16(head)),
    }
}

fn find_by_name(name: &str) -> Result<&'static Encoding> {
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    let Some(encoding) = find(name).or_else(|| find(&name.replace(['-', '_'], ""))) else {
        bail!(
            "{} is not a known encoding; try a name such as 'utf-8', 'utf-16' or 'windows-1250'",
            quote(name)
        );
    };
    Ok(encoding)
}

/// In UTF-16, every other byte of ASCII text is zero.
fn detect_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let head = &head[..head.len().min(UTF16_SAMPLE_BYTES)];
    let has_zeros_from = |offset: usize| {
        let every_other = head.iter().skip(offset).step_by(2);
        every_other.filter(|&&byte| byte == 0).count() * BYTES_PER_UTF16_ZERO > head.len()
    };
    if has_zeros_from(1) {
        Some(UTF_16LE)
    } else if has_zeros_from(0) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// The code page of text that is not UTF-8, with a warning unless that is sure.
pub(crate) fn guessed(source: impl BufRead) -> Result<(&'static Encoding, Option<String>)> {
    let sample = Sample::read(source)?;
    let guess = Guess::new(&sample);
    if let Some(line) = sample.line_of_mixed_file(guess.encoding) {
        bail!(
            "the file is partly but not all UTF-8, as in the line {}; save it as UTF-8, or name \
             its encoding with the encoding option",
            quote(&String::from_utf8_lossy(line))
        );
    }
    let warning = sample.lines().find_map(|line| guess.warning(line));
    Ok((guess.encoding, warning))
}

pub(crate) fn is_latin(encoding: &'static Encoding) -> bool {
    decode_lossy(b"\xe4\xf6", encoding) == "äö"
}

fn decode_lossy<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Cow<'a, str> {
    let (text, _) = encoding.decode_without_bom_handling(bytes);
    text
}

struct Guess {
    encoding: &'static Encoding,
    /// The next likeliest code page, or the same one if there is no doubt.
    rival: &'static Encoding,
}

impl Guess {
    fn new(sample: &Sample) -> Self {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&sample.bytes, true);
        let likeliest = detector.guess(None, Utf8Detection::Deny);
        // The detector takes a country's domain as a strong hint.
        let guess_in = |domain: &str| detector.guess(Some(domain.as_bytes()), Utf8Detection::Deny);
        let usual_rival = if likeliest == WINDOWS_1252 {
            guess_in("cz")
        } else {
            WINDOWS_1252
        };

        let is_western = guess_in("fr") == WINDOWS_1252 && sample.is_one_western_language();
        let is_mistaken_for_latin = is_latin(likeliest)
            && (sample.is_mostly_foreign() || (!is_western && sample.is_mostly_signs(likeliest)));

        let mut guess = Self {
            encoding: likeliest,
            rival: usual_rival,
        };
        if is_mistaken_for_latin {
            guess.encoding = ["jp", "cn", "kr", "ru"]
                .into_iter()
                .map(guess_in)
                .find(|&other| !is_latin(other) && sample.is_valid_in(other))
                .unwrap_or(likeliest);
        } else if is_western {
            guess.encoding = WINDOWS_1252;
            guess.rival = likeliest;
        } else if likeliest != WINDOWS_1252 && sample.is_ample_for(likeliest) {
            guess.rival = likeliest;
        }
        guess
    }

    /// A warning if the rival reads this line differently.
    fn warning(&self, line: &[u8]) -> Option<String> {
        let reading = quote(decode_lossy(line, self.encoding).trim());
        let rival_reading = quote(decode_lossy(line, self.rival).trim());
        if reading == rival_reading {
            return None;
        }
        Some(format!(
            "the file is not UTF-8, and {} was assumed, which reads {reading}; {} would read \
             {rival_reading}; name the right one with the encoding option",
            self.encoding.name(),
            self.rival.name()
        ))
    }
}

/// The first lines of a file that are not UTF-8.
struct Sample {
    bytes: Vec<u8>,
    /// Of the lines outside ASCII that were seen, the share that are UTF-8.
    utf8_share: f64,
}

impl Sample {
    fn read(source: impl BufRead) -> Result<Self> {
        let mut bytes = Vec::new();
        let mut non_ascii_lines = 0;
        let mut utf8_lines = 0;
        for line in source.split(b'\n') {
            let line = line?;
            if line.is_ascii() {
                continue;
            }
            non_ascii_lines += 1;
            if str::from_utf8(&line).is_ok() {
                utf8_lines += 1;
                continue;
            }
            bytes.extend(line);
            bytes.push(b'\n');
            if bytes.len() > SAMPLE_BYTES {
                break;
            }
        }
        Ok(Self {
            bytes,
            utf8_share: f64::from(utf8_lines) / f64::from(non_ascii_lines),
        })
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        self.bytes.split(|&byte| byte == b'\n')
    }

    fn is_valid_in(&self, encoding: &'static Encoding) -> bool {
        let (_, has_errors) = encoding.decode_without_bom_handling(&self.bytes);
        !has_errors
    }

    /// Whether there are enough bytes outside ASCII to trust a guess of this encoding.
    fn is_ample_for(&self, encoding: &'static Encoding) -> bool {
        let mut non_ascii: Vec<_> = self.bytes.iter().filter(|byte| !byte.is_ascii()).collect();
        // In another script every letter is such a byte, and one repeated word tells little.
        if !is_latin(encoding) {
            non_ascii.sort_unstable();
            non_ascii.dedup();
        }
        non_ascii.len() >= ENOUGH_BYTES
    }

    fn is_one_western_language(&self) -> bool {
        let text = decode_lossy(&self.bytes, WINDOWS_1252).to_lowercase();
        let could_be_letter = |c: char| c.is_alphabetic() || SIGNS_IN_PLACE_OF_LETTERS.contains(c);
        WESTERN_ALPHABETS.iter().any(|alphabet| {
            let mut letters = text
                .chars()
                .filter(|&c| !c.is_ascii() && could_be_letter(c));
            letters.all(|letter| alphabet.contains(letter))
        })
    }

    /// Whether over two thirds of the letters are outside ASCII, unlike those of the Latin script.
    fn is_mostly_foreign(&self) -> bool {
        let could_be_letter = |&byte: &u8| byte > 0x80 && byte != NO_BREAK_SPACE;
        let mut runs = self.bytes.windows(FOREIGN_RUN_BYTES);
        let has_foreign_run = runs.any(|run| run.iter().all(could_be_letter));

        let count = |test: fn(&u8) -> bool| self.bytes.iter().filter(|byte| test(byte)).count();
        has_foreign_run && count(|byte| !byte.is_ascii()) > 2 * count(u8::is_ascii_alphabetic)
    }

    /// Whether this encoding reads a third of the characters outside ASCII as signs, not letters.
    fn is_mostly_signs(&self, encoding: &'static Encoding) -> bool {
        let text = decode_lossy(&self.bytes, encoding);
        let non_ascii = text.chars().filter(|c| !c.is_ascii() && !c.is_whitespace());
        let signs = non_ascii.clone().filter(|c| !c.is_alphabetic());
        signs.count() * 3 >= non_ascii.count()
    }

    /// A line to show if the file is partly UTF-8 and partly in this encoding.
    fn line_of_mixed_file(&self, encoding: &'static Encoding) -> Option<&[u8]> {
        let most_utf8_share = if is_latin(encoding) {
            MOST_UTF8_SHARE_IN_LATIN
        } else {
            MOST_UTF8_SHARE_IN_OTHER_SCRIPTS
        };
        if self.utf8_share > most_utf8_share {
            self.lines().next()
        } else if encoding == WINDOWS_1252 {
            self.lines().find(|line| has_utf8_character(line))
        } else {
            None
        }
    }
}

/// Whether a line has the UTF-8 of an accented letter, or of a dash or curly quote.
fn has_utf8_character(line: &[u8]) -> bool {
    line.windows(2)
        .any(|pair| matches!(pair, [0xc3, 0x80..0xc0] | [0xe2, 0x80]))
}
