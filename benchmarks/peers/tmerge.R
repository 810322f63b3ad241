source(file.path(dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))), "timed.R"))
library(survival)
library(data.table)

prescriptions <- fread(arguments[3])
new_years <- as.numeric(as.Date(paste0(seq(1990, 2025, 5), "-01-01")))
# tmerge refuses a spell with no length, so such a spell lasts for an instant.
people$exit <- pmax(people$exit, people$entry + 1e-7)

by_use <- function() {
  covers <- prescriptions[order(person, date), .(person, date, end = date + supply + 30L)]
  # Adding a large multiple of the id lets one running maximum serve everyone.
  covers[, reach := cummax(end + person * 1e5) - person * 1e5]
  first <- covers[, person != shift(person, fill = 0L) | date > shift(reach, fill = 0)]
  last <- c(first[-1], TRUE)
  changes <- rbind(covers[first, .(person, day = date, level = 1L)], covers[last, .(person, day = reach, level = 2L)])
  spells <- tmerge(people[c("person", "sex", "birth")], people, id = person, tstart = entry, tstop = exit,
                   died = event(exit, event))
  spells <- tmerge(spells, changes, id = person, use = tdc(day, level, 0L))
  pyears(Surv(tstop - tstart, died) ~ use + sex + tcut(tstart - birth, c(seq(0, 85, 5), 200) * 365.25) +
    tcut(tstart, new_years), data = spells)
}
timed(by_use, function(table) {
  levels <- c("never", "current", "past")
  c(setNames(rowSums(table$event), paste0("events_", levels)), setNames(rowSums(table$pyears), paste0("person_years_", levels)))
})
