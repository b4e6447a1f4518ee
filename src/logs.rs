//! Opens a log. It may be an export or a monitor's journal, and only this file knows of both.

use std::path::Path;

use crate::error::{Error, Result};
use crate::facts::Folder;
use crate::input::{self, Config, Log, ReadOptions, Source};
use crate::rules::controls;
use crate::{journal, workflow};

impl ReadOptions {
    /// Reads logs as a policy folder needs them: by its `wherefore.toml`, and with the attributes
    /// that its files name.
    pub fn policy(self, folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let models = Folder::texts(folder, "workflows", "decl");
        let keys = models.iter().flat_map(|model| workflow::attribute_keys(model));
        let mut options = self.config(&Config::load(folder)?).attributes(keys);
        for file in Folder::texts(folder, "controls", "dl") {
            let keys = controls::attribute_keys(file);
            options.attributes.all |= keys.all;
            options = options.attributes(keys.named);
        }
        Ok(options)
    }
}

impl Log {
    /// Reads a log in any of the formats, or a monitor's journal. The content tells which it is.
    pub fn read(source: Source<'_>, options: &ReadOptions) -> Result<Self> {
        Self::read_all([source], options)
    }

    /// Reads several files as one log. Events that tie in time are in the order of the files.
    ///
    /// A journal that was opened as a file brings the files that compaction has kept beside it.
    pub fn read_all<'a>(
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let (mut all, mut kept) = (None::<Self>, options.nothing_kept());
        let mut add = |log| match &mut all {
            Some(all) => all.append(log),
            None => {
                all = Some(log);
                Ok(())
            }
        };
        // A journal and its kept files may be given in any order, so all are read at the end.
        let mut journals = Vec::new();
        for source in sources {
            let path = source.path.clone();
            let mut text = source.decode_table()?;
            if text.table.is_none() && journal::starts(text.head()?) {
                journals.push(journal::Given::new(text, path)?);
            } else {
                add(input::read_export(text, options, &mut kept)?)?;
            }
        }
        journal::read_logs(journals, add)?;
        let mut all = all.ok_or_else(|| Error::invalid("there is no log to read"))?;
        if all.inputs().len() > 1 {
            all.check_times()?;
        }
        all.check_entries(options, &kept)?;
        all.has_all_attributes = options.attributes.all;
        Ok(all)
    }

    /// Reads a file with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Source::open(path)?, &ReadOptions::default())
    }
}
