//! What each file is called. Paths are relative to the data folder.

use sha2::{Digest as _, Sha256};

/// The one folder that a cache makes in the directory that it is given.
pub(in crate::tier::disk) const DATA_FOLDER: &str = "factcache-data";

const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

/// The SHA-256 of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::tier::disk) struct Digest(pub [u8; 32]);

impl Digest {
    pub fn of(key: &[u8]) -> Self {
        Self(Sha256::digest(key).into())
    }

    pub fn folder(&self) -> Folder {
        Folder(self.0[0])
    }

    pub fn path(&self) -> String {
        self.folder().join(&self.0, ".cache")
    }
}

/// One of the 256 sub-folders, named by the first byte of its entries' digests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tier::disk) struct Folder(pub u8);

impl Folder {
    pub const COUNT: usize = 256;

    pub fn all() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).map(Self)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn digests(self) -> std::ops::RangeInclusive<Digest> {
        let (mut first, mut last) = ([0; 32], [u8::MAX; 32]);
        (first[0], last[0]) = (self.0, self.0);
        Digest(first)..=Digest(last)
    }

    pub fn path(self) -> String {
        format!("{:02x}", self.0)
    }

    /// The number lets the counts step around a file that someone else gave their name.
    pub fn counts_path(self, number: u32) -> String {
        format!("{:02x}/counts-{number}.meta", self.0)
    }

    /// The name carries its own check, since a kill can leave the file with no content to know it by.
    pub fn temporary_path(self, serial: u64) -> String {
        let serial = serial.to_be_bytes();
        self.join(&[serial, temporary_tag(serial)].concat(), ".tmp")
    }

    fn join(self, stem: &[u8], extension: &str) -> String {
        let mut path = String::with_capacity(3 + 2 * stem.len() + extension.len());
        push_hex(&mut path, &[self.0]);
        path.push('/');
        push_hex(&mut path, stem);
        path + extension
    }
}

fn temporary_tag(serial: [u8; 8]) -> [u8; 8] {
    let hash = Sha256::new_with_prefix(DATA_FOLDER).chain_update(serial);
    let hash = hash.finalize();
    std::array::from_fn(|at| hash[at])
}

/// The version is in a name, so that no damage to a file's content can shut a cache out.
pub(in crate::tier::disk) fn version_marker(version: u32) -> String {
    format!("format-{version}")
}

/// What a name says that its file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::tier::disk) enum Name {
    VersionMarker(u32),
    Folder(Folder),
    Entry(Digest),
    Counts(u32),
    Temporary,
}

impl Name {
    pub fn parse(name: &str) -> Option<Self> {
        if let Some(stem) = name.strip_suffix(".cache") {
            from_hex(stem).map(|digest| Self::Entry(Digest(digest)))
        } else if let Some(stem) = name.strip_suffix(".meta") {
            from_decimal(stem.strip_prefix("counts-")?).map(Self::Counts)
        } else if let Some(stem) = name.strip_suffix(".tmp") {
            let (serial, tag) = stem.split_at_checked(16)?;
            (temporary_tag(from_hex(serial)?) == from_hex(tag)?).then_some(Self::Temporary)
        } else if let Some(version) = name.strip_prefix("format-") {
            from_decimal(version).map(Self::VersionMarker)
        } else {
            from_hex(name).map(|[byte]| Self::Folder(Folder(byte)))
        }
    }
}

fn push_hex(text: &mut String, bytes: &[u8]) {
    for byte in bytes {
        text.push(HEX_DIGITS[usize::from(byte >> 4)].into());
        text.push(HEX_DIGITS[usize::from(byte & 15)].into());
    }
}

/// Accepts only the spelling that a cache writes: lower case, `N` bytes exactly.
fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let digit = |letter| match letter {
        b'0'..=b'9' => Some(letter - b'0'),
        b'a'..=b'f' => Some(letter - b'a' + 10),
        _ => None,
    };
    if text.len() != 2 * N {
        return None;
    }
    let mut bytes = [0; N];
    for (byte, pair) in bytes.iter_mut().zip(text.as_bytes().chunks_exact(2)) {
        *byte = digit(pair[0])? << 4 | digit(pair[1])?;
    }
    Some(bytes)
}

/// Accepts only the spelling that a cache writes: no sign, no leading zero.
fn from_decimal(text: &str) -> Option<u32> {
    (text.parse().ok()).filter(|number: &u32| number.to_string() == text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_read_back() {
        let digest = Digest::of(b"abc");
        let hex = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
        assert_eq!(digest.path(), format!("ba/{hex}.cache"));
        let folder = digest.folder();
        for (path, name) in [
            (digest.path(), Name::Entry(digest)),
            (folder.path(), Name::Folder(folder)),
            (folder.counts_path(3), Name::Counts(3)),
            (folder.temporary_path(77), Name::Temporary),
            (version_marker(12), Name::VersionMarker(12)),
        ] {
            assert_eq!(Name::parse(path.rsplit('/').next().unwrap()), Some(name));
        }
    }

    #[test]
    fn near_misses_are_not_names() {
        let upper = format!("{}.cache", "AB".repeat(32));
        let untagged = format!("{}.tmp", "ab".repeat(16));
        let split_letter = format!("{}é{}.tmp", "a".repeat(15), "a".repeat(15));
        let short = ["", "AB", "ab.cache", "counts-01.meta", "format-+1", ".tmp"];
        for name in [&*upper, &untagged, &split_letter].into_iter().chain(short) {
            assert_eq!(Name::parse(name), None, "{name}");
        }
    }
}
