# A motion history that keeps itself up to date. Echoes and orbit updates land in inbox/, and each run
# adds what is new to out/series.nc and redraws out/status.html.
#
#   make            one run; with no inbox yet, it simulates three days first
#   make arrive     simulate the next day's recording into the inbox
#   make crontab    print the line for `crontab -e`, which looks like this:
#
#   17 * * * * cd '/data/my study' && '/opt/geosar/bin/geosar' daily inbox out -m mission.toml -q

GEOSAR  ?= geosar
MISSION ?= mission.toml
TIME    ?= 2025-03-01T01:00:00Z
INBOX   ?= inbox
OUT     ?= out
# Seconds that a file must have lain still, to count as copied. The crontab line waits a minute.
SETTLE  ?= 2

all: | $(INBOX)
	$(GEOSAR) daily $(INBOX) $(OUT) -m $(MISSION) --settle $(SETTLE)

$(INBOX):
	$(MAKE) $(INBOX)/day0.nc $(INBOX)/day1.nc $(INBOX)/day2.nc

arrive:
	day=0; while [ -e $(INBOX)/day$$day.nc ]; do day=$$((day + 1)); done; $(MAKE) $(INBOX)/day$$day.nc

$(INBOX)/day%.nc: | $(OUT)/plan.csv
	mkdir -p $(INBOX)
	$(GEOSAR) simulate-raw $(OUT)/orbit.nc -m $(MISSION) --passes $| --pass $* -o $@
	@sleep $(SETTLE)

$(OUT)/orbit.nc: $(MISSION) $(OUT)/settings
	$(GEOSAR) propagate $< --days 62 -o $@

$(OUT)/plan.csv: $(OUT)/orbit.nc
	$(GEOSAR) omrd-select $< -m $(MISSION) --time $(TIME) --after 1:60 -o $@

# cron has a bare PATH, and takes a % for the end of the line.
quoted = sed "s/'/'\\\\''/g; s/%/\\\\%/g; s/.*/'&'/"

crontab:
	@printf '17 * * * * cd %s && %s daily $(INBOX) $(OUT) -m $(MISSION) -q\n' \
	    "$$(pwd | $(quoted))" "$$(command -v geosar | $(quoted))"

.PHONY: arrive crontab
SETTINGS := $(MISSION) $(TIME)
include $(firstword $(wildcard common.mk) ../common.mk)
