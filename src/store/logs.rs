//! Opens a log, which may be an export from another system or a monitor's journal. Exports are
//! parsed by `input` and journals by `store::journal`; this file chooses between the two.

use std::path::Path;

use crate::base::error::{Error, Place, Result};
use crate::facts::Folder;
use crate::input::{self, Config, Export, Log, ReadOptions, Reading, Source};
use crate::policy::rules::controls;
use crate::store::journal;
use crate::workflow;

impl ReadOptions {
    /// Prepares to read logs for the policy in `folder`. Applies the folder's `wherefore.toml`, and
    /// keeps the event attributes that the policy's workflows and controls read.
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
    /// Reads a log in any supported format, or a monitor's journal. The format is detected from the
    /// content.
    pub fn read(source: Source<'_>, options: &ReadOptions) -> Result<Self> {
        Self::read_all([source], options)
    }

    /// Reads several files as one log. Events with equal times keep the order of their files.
    ///
    /// When a monitor compacts its journal, it may keep the earlier records in files beside the
    /// journal. Those files are read too, if the journal was opened with [`Source::open`].
    pub fn read_all<'a>(
        sources: impl IntoIterator<Item = Source<'a>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let (mut all, reading) = (None::<Self>, Reading::new(&options.config));
        let mut add = |log| match &mut all {
            Some(all) => all.append(log),
            None => {
                all = Some(log);
                Ok(())
            }
        };
        // A journal and its older files may be given in any order, so collect all such files, and
        // read them after the exports.
        let mut journals = Vec::new();
        for source in sources {
            let mut export = Export::open(source)?;
            if let Export::File(mut part) = export {
                if part.text.table.is_none() && journal::starts(part.text.head()?) {
                    journals.push(journal::GivenFile::new(part.text, part.path)?);
                    continue;
                }
                export = Export::File(part);
            }
            export.for_each_part(&mut |mut part| {
                if part.text.table.is_none() && journal::starts(part.text.head()?) {
                    let error =
                        Error::invalid("a journal cannot be one part of a folder or an archive");
                    return Err(error
                        .help("give it as a log of its own")
                        .at(Place::file(&part.text.name)));
                }
                input::read_export(part, &reading, options)?.into_iter().try_for_each(&mut add)
            })?;
        }
        journal::read_logs(journals, add)?;
        let mut all = all.ok_or_else(|| Error::invalid("there is no log to read"))?;
        if all.inputs().len() > 1 {
            all.check_times()?;
        }
        all.check_entries(&reading)?;
        all.has_all_attributes = options.attributes.all;
        all.allowed.extend(&options.config.allowed);
        all.acknowledged = all.allowed.take_from(&mut all.warnings);
        Ok(all)
    }

    /// Reads a file with the default options.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(Source::open(path)?, &ReadOptions::default())
    }
}
