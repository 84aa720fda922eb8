// Package sim holds only tests. They run the real broker and cluster in a world
// whose time, network and disks are simulated and seeded, so that every run of
// a seed is the same, and check the cluster's promises under faults.
//
// MIDGE_SIM_SEEDS sets how many seeds are run, from MIDGE_SIM_FIRST on, until
// MIDGE_SIM_FAILURES have failed.
// MIDGE_SIM_SEED runs one and prints its story.
package sim
