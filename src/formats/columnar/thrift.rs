//! A walk through Thrift's compact encoding, in which Parquet writes its footer and its pages' headers. It keeps
//! nothing, so it can tell what those would cost before the decoder, which trusts them, is let at them.

/// Far deeper than any of Parquet's structures.
const DEEPEST: usize = 16;

/// The bytes that are yet to be read. Each method gives None if they end too soon or make no sense.
pub(super) struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, count: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(count).ok()?)
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn unsigned(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    fn signed(&mut self) -> Option<i64> {
        self.unsigned().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// Passes over a structure, and returns how many structures it is made of. `see` is shown each whole number, with
    /// the ids of the fields that lead to it.
    pub fn walk(&mut self, see: impl FnMut(&[i64], i64)) -> Option<u64> {
        let mut walk = Walk { bytes: self, path: Vec::new(), structures: 0, see };
        walk.value(STRUCTURE, 0)?;
        Some(walk.structures)
    }
}

const STRUCTURE: u8 = 12;

struct Walk<'a, 'b, F> {
    bytes: &'b mut Bytes<'a>,
    path: Vec<i64>,
    structures: u64,
    see: F,
}

impl<F: FnMut(&[i64], i64)> Walk<'_, '_, F> {
    /// Each value takes at least a byte, so a list's false count ends with the bytes.
    fn value(&mut self, kind: u8, depth: usize) -> Option<()> {
        match kind {
            _ if depth > DEEPEST => return None,
            // Booleans in a list, and bytes.
            1..=3 => _ = self.bytes.byte()?,
            4..=6 => (self.see)(&self.path, self.bytes.signed()?),
            7 => _ = self.bytes.take(8)?,
            8 => {
                let length = self.bytes.unsigned()?;
                self.bytes.take(length)?;
            }
            9 | 10 => {
                let head = self.bytes.byte()?;
                let count = if head >> 4 == 15 { self.bytes.unsigned()? } else { u64::from(head >> 4) };
                (0..count).try_for_each(|_| self.value(head & 15, depth + 1))?;
            }
            STRUCTURE => self.fields(depth)?,
            _ => return None,
        }
        Some(())
    }

    fn fields(&mut self, depth: usize) -> Option<()> {
        self.structures += 1;
        let mut id = 0;
        loop {
            let head = self.bytes.byte()?;
            if head & 15 == 0 {
                return Some(());
            }
            id = i64::from(if head >> 4 == 0 { self.bytes.signed()? } else { id + i64::from(head >> 4) } as i16);
            // A field's head holds a boolean's value.
            if head & 15 > 2 {
                self.path.push(id);
                self.value(head & 15, depth + 1)?;
                self.path.pop();
            }
        }
    }
}
