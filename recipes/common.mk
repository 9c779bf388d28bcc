# What every recipe shares.

# Rewritten only when a variable has changed, so that what it affects is made again.
ifneq ($(strip $(SETTINGS)),$(strip $(shell cat $(OUT)/settings 2>/dev/null)))
.PHONY: $(OUT)/settings
endif
$(OUT)/settings:
	@mkdir -p $(OUT) && echo '$(SETTINGS)' > $@

clean:
	rm -rf $(OUT)

.PHONY: all clean
.DELETE_ON_ERROR:
.SECONDARY:
