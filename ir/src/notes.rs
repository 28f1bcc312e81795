//! What the front end knows of a program beyond its code, such as the facts of its target.
//!
//! A note is kept as a record without fields that no type refers to, under a name that no C type
//! can have. So it is stored and linked like any record, and passed over by whatever does not ask.

use crate::{Record, Types};

/// What a note is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topic {
    /// Words of the form `NAME=NUMBER`: what the compiler and its headers give each name. If
    /// there is such a note, it is the first record, and its size is that of a pointer.
    Target,
    /// The name of a function, variable or member, one of its attributes, and the attribute's
    /// arguments, separated by tabs. In an argument, `$0` is the function's first parameter.
    Attribute,
    /// What a report calls this program or library, where the input could hold several.
    Title,
}

impl Topic {
    fn prefix(self) -> &'static str {
        match self {
            Self::Target => "<target> ",
            Self::Attribute => "<attribute> ",
            Self::Title => "<title> ",
        }
    }

    pub fn note(self, text: &str) -> Record {
        let name = format!("{}{text}", self.prefix());
        Record { name, is_union: false, size: 0, fields: Vec::new() }
    }

    /// What `record` says, if it is a note on this topic.
    pub fn text_of(self, record: &Record) -> Option<&str> {
        record.name.strip_prefix(self.prefix())
    }
}

impl Types {
    pub fn notes(&self, topic: Topic) -> impl Iterator<Item = &str> {
        self.records.iter().filter_map(move |record| topic.text_of(record))
    }

    /// In bytes; [`Self::POINTER_SIZE`] for a program without a note of its target.
    pub fn pointer_size(&self) -> u64 {
        let target = self.records.first().filter(|first| Topic::Target.text_of(first).is_some());
        target.map_or(Self::POINTER_SIZE, |note| note.size)
    }
}
