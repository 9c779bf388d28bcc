# How the sample products were made; `make -B` makes them again. README.md says what each is.

GEOSAR ?= geosar
M      := -m mission.toml
TIME   := 2025-03-01T07:00:00Z
STILL  := --reference 36.5935,-84.2545 --radius 60
PAIRS  := 01 02 12 13 23
# Two more moments of the day, which see the site from other directions.
TIME_b := 2025-03-01T04:20:00Z
TIME_c := 2025-03-01T14:20:00Z

SLCS   := $(foreach pass,0 1 2 3 4,slc$(pass).nc)
all: echoes0.nc echoes1.nc $(SLCS) ifg.nc height.tif series.nc motion.tif truth.tif

terrain.tif: ../recipes/height/terrain.tif
	cp $< $@

orbit.nc: mission.toml
	$(GEOSAR) propagate $< --days 5 --step 600 -o $@

passes.csv: orbit.nc
	$(GEOSAR) omrd-select $< $M --time $(TIME) --after 1:4 -o $@

echoes%.nc: passes.csv terrain.tif
	$(GEOSAR) simulate-raw orbit.nc $M --passes $< --pass $* -o $@

truth.tif: passes.csv terrain.tif
	$(GEOSAR) simulate-raw orbit.nc $M --passes $< --pass 3 --truth $@ > /dev/null

slc%.nc: echoes%.nc
	$(GEOSAR) focus $< $M --dem terrain.tif -o $@

ifg.nc: slc0.nc slc1.nc
	$(GEOSAR) interfere $^ --looks 4 -o $@

unw%.nc: $(SLCS)
	$(GEOSAR) interfere $$(echo $* | sed 's/./slc&.nc /g') --looks 4 | $(GEOSAR) unwrap - -o $@

height.tif: unw01.nc
	$(GEOSAR) height-retrieve $< -o $@

series.nc: $(PAIRS:%=unw%.nc)
	$(GEOSAR) timeseries $^ $(STILL) -o $@

los-a.tif: unw01.nc
	$(GEOSAR) displacement $< $(STILL) -o $@

los-%.tif: orbit.nc terrain.tif
	$(GEOSAR) omrd-select $< $M --time $(TIME_$*) --after 1 -o $*.csv
	for pass in 0 1; do \
	    $(GEOSAR) simulate-raw $< $M --passes $*.csv --pass $$pass | $(GEOSAR) focus - $M --dem terrain.tif -o $*$$pass.nc; \
	done
	$(GEOSAR) interfere $*0.nc $*1.nc --looks 4 | $(GEOSAR) unwrap - | $(GEOSAR) displacement - $(STILL) -o $@
	rm $*.csv $*0.nc $*1.nc

motion.tif: los-a.tif los-b.tif los-c.tif
	$(GEOSAR) deform3d $^ -o $@

.PHONY: all
.DELETE_ON_ERROR:
.PRECIOUS: unw%.nc los-%.tif
