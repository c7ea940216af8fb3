//! The files of statistical programs, which are not read, but are named with a way to convert them.

use crate::base::error::{Result, bail};

struct ForeignFormat {
    name: &'static str,
    endings: &'static [&'static str],
    /// What such a file starts with, after any zero bytes.
    starts: &'static [&'static [u8]],
    /// A Python expression for its data frame.
    reading: &'static str,
    packages: &'static str,
}

const FORMATS: [ForeignFormat; 6] = [
    ForeignFormat {
        name: "a Stata file",
        endings: &[".dta"],
        starts: &[b"<stata_dta>"],
        reading: "pandas.read_stata('IN.dta')",
        packages: "pandas",
    },
    ForeignFormat {
        name: "an SPSS file",
        endings: &[".sav", ".zsav"],
        starts: &[b"$FL2", b"$FL3"],
        reading: "pyreadstat.read_sav('IN.sav')[0]",
        packages: "pyreadstat",
    },
    ForeignFormat {
        name: "a SAS file",
        endings: &[".sas7bdat"],
        starts: &[b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"],
        reading: "pandas.read_sas('IN.sas7bdat', encoding='infer')",
        packages: "pandas",
    },
    ForeignFormat {
        name: "a SAS transport file",
        endings: &[".xpt"],
        starts: &[b"HEADER RECORD*******LIB"],
        reading: "pyreadstat.read_xport('IN.xpt')[0]",
        packages: "pyreadstat",
    },
    ForeignFormat {
        name: "an SPSS portable file",
        endings: &[".por"],
        starts: &[],
        reading: "pyreadstat.read_por('IN.por')[0]",
        packages: "pyreadstat",
    },
    ForeignFormat {
        name: "an R file",
        endings: &[".rds", ".rda", ".rdata"],
        starts: &[b"RDX2\n", b"RDX3\n"],
        reading: "pyreadr.read_r('IN.rds').popitem()[1]",
        packages: "pyreadr",
    },
];

/// Fails if the name or the first bytes are those of such a file.
pub(super) fn refuse_foreign_format(file_name: &str, head: &[u8]) -> Result<()> {
    let name = file_name.to_lowercase();
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    // Text may have any ending. Of these formats, only the portable one is text itself.
    let may_go_by_name = head.contains(&0) || name.ends_with(".por");

    for format in &FORMATS {
        let has_start = format
            .starts
            .iter()
            .any(|start| head[zeros..].starts_with(start));
        let has_ending = format.endings.iter().any(|ending| name.ends_with(ending));
        if has_start || (has_ending && may_go_by_name) {
            bail!(
                "this is {}; convert it first, with python -c \"import {}; \
                 {}.to_parquet('OUT.parquet')\"",
                format.name,
                format.packages,
                format.reading
            );
        }
    }
    Ok(())
}
