function found = find_cause(file)
% What MATPOWER alone can say against a case, island by island, from sums and its power flow.
%
% An island with one generator has no freedom but that generator's voltage, so its power flow at
% the highest one decides. With more, the flow of the file's own dispatch only shows where to look.

define_constants;
islands = extract_islands(loadcase(file));
quiet = mpoption('verbose', 0, 'out.all', 0);
found = {};
for k = 1:numel(islands)
    island = islands{k};
    on = find(island.gen(:, GEN_STATUS) > 0);
    [demand, supply] = deal(sum(island.bus(:, PD)), sum(island.gen(on, PMAX)));
    if demand > supply
        found{end + 1} = sprintf('%.4g MW of load exceeds the %.4g MW of PMAX.', demand, supply);
        continue
    end
    if isscalar(on)
        source = island.bus(island.bus(:, BUS_I) == island.gen(on, GEN_BUS), :);
        island.gen(on, VG) = source(VMAX);
        flow = sprintf('With its one source, bus %d, at VMAX, the power flow', source(BUS_I));
        solved = runpf(island, quiet);
    elseif size(island.branch, 2) >= QT
        flow = 'The power flow stored in the file';
        solved = setfield(island, 'success', true);
    else
        flow = 'The power flow of the file''s dispatch';
        solved = runpf(island, quiet);
    end
    if ~solved.success
        found{end + 1} = [flow ' does not converge.'];
    elseif ~isempty(breaches(solved))
        found{end + 1} = [flow ' has ' strjoin(breaches(solved), '; ') '.'];
    end
end
found = strjoin(found, ' ');


function texts = breaches(solved)
% For each kind of limit that a power flow breaks, how often, and the worst place.

define_constants;
[bus, branch] = deal(solved.bus, solved.branch);
gen = solved.gen(solved.gen(:, GEN_STATUS) > 0, :);
rated = find(branch(:, RATE_A) > 0);
mva = max(hypot(branch(rated, PF), branch(rated, QF)), hypot(branch(rated, PT), branch(rated, QT)));
ends = branch(rated, [F_BUS T_BUS]);
limits = {
    'bus %d at %.4g p.u., below VMIN %.4g', bus(:, [BUS_I VM VMIN]), -1
    'bus %d at %.4g p.u., above VMAX %.4g', bus(:, [BUS_I VM VMAX]), 1
    'the generator of bus %d at %.5g MW, below PMIN %.5g', gen(:, [GEN_BUS PG PMIN]), -1
    'the generator of bus %d at %.5g MW, above PMAX %.5g', gen(:, [GEN_BUS PG PMAX]), 1
    'branch %d-%d at %.4g MVA, above RATE_A %.4g', [ends mva branch(rated, RATE_A)], 1
};
texts = {};
for k = 1:size(limits, 1)
    [form, rows, side] = limits{k, :};
    if isempty(rows)
        continue
    end
    excess = side * (rows(:, end - 1) - rows(:, end));
    [~, worst] = max(excess);
    count = nnz(excess > 1e-6);
    if count > 1
        form = [form sprintf(' (the worst of %d)', count)];
    end
    if count > 0
        texts{end + 1} = sprintf(form, rows(worst, :));
    end
end
