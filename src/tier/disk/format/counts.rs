//! A `.meta` file: the access count and last access of each entry of one folder.

use super::names::Digest;
use super::{CUT_SHORT, Fields, Flaw, Magic, PREAMBLE_LEN, Timestamp, check_preamble, seal};

const MAGIC: Magic = *b"\x89FCCOUNT";

const ROW_LEN: usize = 48;

/// Room for 1.4 million entries a folder. A longer file is not read.
pub(in crate::tier::disk) const MAX_FILE_LEN: u64 = 64 << 20;

/// How much an entry is used. The lowest is evicted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::tier::disk) struct Usage {
    pub count: u64,
    pub last_access: Timestamp,
}

pub(in crate::tier::disk) type Row = (Digest, Usage);

pub(in crate::tier::disk) fn encode(rows: &[Row]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(PREAMBLE_LEN + rows.len() * ROW_LEN);
    bytes.resize(PREAMBLE_LEN, 0);
    for (digest, usage) in rows {
        bytes.extend(digest.0);
        bytes.extend(usage.count.to_le_bytes());
        bytes.extend(usage.last_access.to_le_bytes());
    }
    seal(&MAGIC, &mut bytes);
    bytes
}

pub(in crate::tier::disk) fn parse(file: &[u8]) -> Result<Vec<Row>, Flaw> {
    check_preamble(&MAGIC, file, file.get(PREAMBLE_LEN..))?;
    let rows = file[PREAMBLE_LEN..].chunks(ROW_LEN).map(Fields).map(row);
    rows.collect::<Option<_>>().ok_or(CUT_SHORT)
}

fn row(mut fields: Fields<'_>) -> Option<Row> {
    let (digest, count, last_access) = (fields.array()?, fields.u64()?, fields.u64()?);
    Some((Digest(digest), Usage { count, last_access }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_it_wrote_and_nothing_else() {
        let rows = [1, u64::MAX].map(|count| {
            let last_access = count / 2;
            (Digest::of(&[count as u8]), Usage { count, last_access })
        });
        let whole = encode(&rows);
        assert_eq!(parse(&whole), Ok(rows.to_vec()));
        for at in 0..whole.len() {
            assert!(parse(&whole[..at]).is_err(), "cut at {at}");
            let mut bytes = whole.clone();
            bytes[at] ^= 0x10;
            assert!(parse(&bytes).is_err(), "flipped at {at}");
        }
    }
}
