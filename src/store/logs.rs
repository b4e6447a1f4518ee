//! Opens a log, which may be an export from another system or a monitor's journal. Exports are
//! parsed by `input` and journals by `store::journal`; this file chooses between the two.

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::facts::Folder;
use crate::input::{self, Config, Log, ReadOptions, Source};
use crate::policy::rules::controls;
use crate::store::journal;
use crate::workflow;

impl ReadOptions {
    /// Sets the options that a policy folder needs: its `wherefore.toml`, and the attributes that
    /// its workflows and controls read.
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
    /// Reads a log in any supported format, or a monitor's journal. The content tells which it is.
    pub fn read(source: Source<'_>, options: &ReadOptions) -> Result<Self> {
        Self::read_all([source], options)
    }

    /// Reads several files as one log. Events that tie in time are in the order of the files.
    ///
    /// If a journal was opened by its path, the older files that compaction kept beside it are read
    /// too.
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
        // A journal and its older files may be given in any order, so collect them all and read
        // them last.
        let mut journals = Vec::new();
        for source in sources {
            let path = source.path.clone();
            let mut text = source.decode_table()?;
            if text.table.is_none() && journal::starts(text.head()?) {
                journals.push(journal::GivenFile::new(text, path)?);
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
        all.allowed = options.config.allowed_in_logs(all.inputs.iter().map(|input| &*input.file));
        all.acknowledged = all.allowed.take_from(&mut all.warnings);
        Ok(all)
    }

    /// Reads a file with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Source::open(path)?, &ReadOptions::default())
    }
}
