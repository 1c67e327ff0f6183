//! An entry file: a fixed header, the key, the user's metadata, the value.

use super::{CUT_SHORT, Fields, Flaw, Magic, PREAMBLE_LEN, Timestamp, check_preamble, seal};

pub(in crate::tier::disk) const MAGIC: Magic = *b"\x89FCENTRY";

pub(in crate::tier::disk) const MAX_METADATA_LEN: usize = u16::MAX as usize;

const FIXED_LEN: usize = 60;

/// The one flag of this version. The other bits are written as 0 and ignored.
const HAS_VERSION: u32 = 1;

/// Everything in an entry file before the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tier::disk) struct Head<'a> {
    pub value_len: u64,
    pub inserted: Timestamp,
    pub expires: Timestamp,
    pub version: Option<u64>,
    pub value_checksum: u32,
    pub key: &'a [u8],
    pub metadata: &'a [u8],
}

impl<'a> Head<'a> {
    /// How many bytes [`Head::parse`] needs of the file that starts with `bytes`: at most 129 KiB.
    pub fn stated_len(bytes: &[u8]) -> usize {
        let mut lengths = Fields(bytes.get(FIXED_LEN - 4..).unwrap_or_default());
        let mut next = || usize::from(lengths.u16().unwrap_or(0));
        FIXED_LEN + next() + next()
    }

    /// Reads and checks the head at the start of `bytes`.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Flaw> {
        let covered = bytes.get(PREAMBLE_LEN..Self::stated_len(bytes));
        check_preamble(&MAGIC, bytes, covered)?;
        covered.map(Fields).and_then(Self::read).ok_or(CUT_SHORT)
    }

    fn read(mut fields: Fields<'a>) -> Option<Self> {
        let (value_len, inserted, expires) = (fields.u64()?, fields.u64()?, fields.u64()?);
        let (version, value_checksum, flags) = (fields.u64()?, fields.u32()?, fields.u32()?);
        let (key_len, metadata_len) = (fields.u16()?, fields.u16()?);
        Some(Self {
            value_len,
            inserted,
            expires,
            version: (flags & HAS_VERSION != 0).then_some(version),
            value_checksum,
            key: fields.bytes(key_len.into())?,
            metadata: fields.bytes(metadata_len.into())?,
        })
    }

    /// The key and the metadata must each be shorter than 64 KiB.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.len());
        bytes.resize(PREAMBLE_LEN, 0);
        let (version, flags) = self
            .version
            .map_or((0, 0), |version| (version, HAS_VERSION));
        for field in [self.value_len, self.inserted, self.expires, version] {
            bytes.extend(field.to_le_bytes());
        }
        bytes.extend(self.value_checksum.to_le_bytes());
        bytes.extend(flags.to_le_bytes());
        for part in [self.key, self.metadata] {
            let len = u16::try_from(part.len()).expect("lengths are checked before a write");
            bytes.extend(len.to_le_bytes());
        }
        bytes.extend(self.key);
        bytes.extend(self.metadata);
        seal(&MAGIC, &mut bytes);
        bytes
    }

    pub fn len(&self) -> usize {
        FIXED_LEN + self.key.len() + self.metadata.len()
    }

    pub fn file_len(&self) -> u64 {
        self.value_len.saturating_add(self.len() as u64)
    }

    pub fn check_file_len(&self, actual: u64) -> Result<(), Flaw> {
        match actual.cmp(&self.file_len()) {
            std::cmp::Ordering::Less => Err(CUT_SHORT),
            std::cmp::Ordering::Equal => Ok(()),
            std::cmp::Ordering::Greater => Err(Flaw::Damaged("it is longer than it states")),
        }
    }

    pub fn check_value(&self, checksum: u32) -> Result<(), Flaw> {
        let flaw = Flaw::Damaged("its value does not match its checksum");
        (checksum == self.value_checksum).then_some(()).ok_or(flaw)
    }
}

/// Reads and checks a whole entry file, giving its head and its value.
pub(in crate::tier::disk) fn parse(file: &[u8]) -> Result<(Head<'_>, &[u8]), Flaw> {
    let head = Head::parse(file)?;
    head.check_file_len(file.len() as u64)?;
    let value = &file[head.len()..];
    head.check_value(crc32fast::hash(value))?;
    Ok((head, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    const VALUE: &[u8] = b"the value";

    fn sample() -> Head<'static> {
        Head {
            value_len: VALUE.len() as u64,
            inserted: 1,
            expires: 2,
            version: Some(3),
            value_checksum: crc32fast::hash(VALUE),
            key: b"key",
            metadata: b"note",
        }
    }

    fn file(head: Head<'_>) -> Vec<u8> {
        [&head.encode(), VALUE].concat()
    }

    #[test]
    fn reads_what_it_wrote() {
        assert_eq!(parse(&file(sample())), Ok((sample(), VALUE)));
    }

    #[test]
    fn any_flipped_bit_is_noticed_and_the_file_is_still_known_as_an_entry() {
        let whole = file(sample());
        for bit in 0..whole.len() * 8 {
            let mut bytes = whole.clone();
            bytes[bit / 8] ^= 1 << (bit % 8);
            match parse(&bytes) {
                Err(Flaw::Damaged(_)) => {}
                Err(Flaw::Newer { misstated, .. }) => assert!(misstated, "bit {bit}"),
                other => panic!("bit {bit}: {other:?}"),
            }
        }
    }

    #[test]
    fn any_truncation_is_noticed() {
        let whole = file(sample());
        for len in 0..whole.len() {
            let expected = if len < 8 { Flaw::Blank } else { CUT_SHORT };
            assert_eq!(parse(&whole[..len]), Err(expected), "{len} bytes");
        }
    }

    #[test]
    fn a_huge_stated_length_is_only_a_number() {
        let mut head = sample();
        head.value_len = u64::MAX;
        assert_eq!(parse(&file(head)), Err(CUT_SHORT));
    }
}
