# Two rows for each mission: what its budget foretells, and what its images show.
# It reads each mission's budget.json, ground.info.json, black.info.json and point.json, as geosar lays them out.

function decibels(ratio) { return 10 * log(ratio) / log(10) }

function row(source, nesz, sigma0, range, azimuth) {
    printf "%d,%s,%s,%.2f,%.2f,%.2f,%.2f\n", k, missions[k], source, nesz, sigma0, range, azimuth
}

BEGIN { FS = "[\":, ]+" }

FNR == 1 {
    parts = split(FILENAME, path, "/")
    if (path[parts] == "budget.json") missions[++count] = path[parts - 1]
    file = path[parts]
    sub(/\..*/, "", file)
}

$3 == "{" { within = $2 "." }
$2 == "}" { within = "" }
{ value[count, file, within $2] = $3 }

END {
    print "mission_number,mission,source,nesz_db,sigma0_db,range_resolution_m,azimuth_resolution_m"
    for (k = 1; k <= count; k++) {
        # Even ground is brighter by its own ambiguities.
        ambiguous = decibels(1 + 10 ^ (value[k, "budget", "total_ambiguity_db"] / 10))
        row("budget", value[k, "budget", "nesz_db"], sigma0_db + ambiguous,
            value[k, "budget", "range_resolution_m"], value[k, "budget", "azimuth_resolution_m"])
        row("image", decibels(value[k, "black", "sigma0.mean"]), decibels(value[k, "ground", "sigma0.mean"]),
            value[k, "point", "range_width_m"], value[k, "point", "azimuth_width_m"])
    }
}
