function mpc = harbour
% An invented 10 kV industrial network, with a solar field and a battery.

mpc.version = '2';
mpc.baseMVA = 1;

%	BUS_I	TYPE	PD	QD	GS	BS	AREA	VM	VA	KV	ZONE	VMAX	VMIN
mpc.bus = [
	500	3	0	0	0	0	1	1	0	10	1	1.06	0.94;
	510	1	3.4	1.4	0	0.8	1	1	0	10	1	1.06	0.94;
	511	1	1.9	0.8	0	0	1	1	0	10	1	1.06	0.94;
	512	1	1.1	0.4	0	0	1	1	0	10	1	1.06	0.94;
	520	1	2.6	1	0	0	1	1	0	10	1	1.06	0.94;
	521	1	0.8	0.3	0	0	1	1	0	10	1	1.06	0.94;
	522	2	0.1	0	0	0	1	1	0	10	1	1.06	0.94;
];

%	BUS	PG	QG	QMAX	QMIN	VG	MBASE	STATUS	PMAX	PMIN
mpc.gen = [
	500	0	0	30	-30	1	1	1	30	-30;	% stands for the grid above
	522	0	0	1.5	-1.5	1	1	1	4.5	0;	% solar field
];

%	FROM	TO	R	X	B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	STATUS	ANGMIN	ANGMAX
mpc.branch = [
	500	510	0.0008	0.0009	0	12	0	0	0	0	1	-360	360;
	510	511	0.0013	0.001	0	7	0	0	0	0	1	-360	360;
	511	512	0.0016	0.0011	0	5	0	0	0	0	1	-360	360;
	500	520	0.0011	0.001	0	7	0	0	0	0	1	-360	360;
	520	521	0.0015	0.0011	0	6	0	0	0	0	1	-360	360;
	521	522	0.0019	0.0013	0	6	0	0	0	0	1	-360	360;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST
mpc.gencost = [
	2	0	0	3	0	55	0;
	2	0	0	3	0.1	2	0;
];

%	BUS	PS	QS	MWh	MAX MWh	CHARGE	DISCH.	ETA IN	ETA OUT	MVA	QMIN	QMAX	R	X	P LOSS	Q LOSS	STATUS
mpc.storage = [
	511	0	0	1	12	3	4	0.94	0.94	4.5	-1	1	0	0	0	0	1;
];
