# The baselines that real geosynchronous satellites fly: a year of BeiDou IGSO-5, and a summer of the
# radar Ludi Tance-4, with their manoeuvres marked.
#
#   make TLE=directory
#
# The directory holds each one's history of element sets, 37948.tle and 57624.tle, as CelesTrak or
# Space-Track give them.

GEOSAR  ?= geosar
MISSION ?= mission.toml
TLE     ?= .
OUT     ?= out

igso5_FILE  ?= $(TLE)/37948.tle
igso5_TIME  ?= 2024-01-01T06:00:00Z
igso5_DAYS  ?= 365
ludi_FILE   ?= $(TLE)/57624.tle
ludi_TIME   ?= 2026-04-26T06:00:00Z
ludi_DAYS   ?= 115

all: $(OUT)/baselines.png

.SECONDEXPANSION:
$(OUT)/%.nc: $$($$*_FILE) $(OUT)/settings
	$(GEOSAR) propagate $< -o $@

$(OUT)/%.csv: $(OUT)/%.nc $(MISSION)
	$(GEOSAR) baseline $< -m $(MISSION) --time $($*_TIME) --after 1:$($*_DAYS) -o $@

$(OUT)/baselines.png: $(OUT)/igso5.csv $(OUT)/ludi.csv
	$(GEOSAR) plot $^ -o $@

%.tle:
	@echo "$@ is missing; fetch that satellite's element sets, and name their directory with TLE=" >&2; exit 1

SETTINGS := $(foreach s,igso5 ludi,$($s_FILE) $($s_TIME) $($s_DAYS))
include $(firstword $(wildcard common.mk) ../common.mk)
