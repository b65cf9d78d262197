# shellcheck shell=bash
# Bash completion for ppc.

_ppc() {
  local current=${COMP_WORDS[COMP_CWORD]} words=
  case ${COMP_WORDS[COMP_CWORD - 1]} in
    --emit) words="exe obj shared llvm cpp ir" ;;
    --backend) words="llvm cpp" ;;
    --cpu) words="native x86-64 x86-64-v2 x86-64-v3 x86-64-v4" ;;
    --weights) words="infinitesimal density" ;;
    --method)
      words="auto nuts importance defensive enumerate summed penalty lmh rmh almh smc pimh pgibbs pgas ipmcmc pcascade bbvb ais sghmc
             tabi lbfgs adam anneal"
      ;;
    *)
      if [[ $current != -* ]]; then
        ((COMP_CWORD == 1)) && words="run check density $(compgen -f -X '!*.ppl' -- "$current")"
      elif [[ ${COMP_WORDS[1]} == run ]]; then
        words="--data --set --drop-missing --decimal --method --samples --chains --warmup --particles --seed
               --threads --weights --as-written --init --output --log-lik --report --json --all --quiet
               --model --backend --help"
      else
        words="-o -c --emit --backend --cpu --model --static --mpi --main -O0 -Werror --depfile --time-passes
               --print-after --verify --json --cflags --libs --version --help"
      fi
      ;;
  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _ppc ppc
