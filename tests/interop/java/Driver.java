import com.google.zetasketch.HyperLogLogPlusPlus;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HexFormat;
import org.apache.datasketches.hll.HllSketch;
import org.apache.datasketches.hll.TgtHllType;
import org.apache.datasketches.hll.Union;
import org.apache.datasketches.kll.KllDoublesSketch;
import org.apache.datasketches.kll.KllFloatsSketch;
import org.apache.datasketches.kll.KllLongsSketch;
import org.apache.datasketches.kll.KllSketch;
import org.apache.datasketches.memory.Memory;
import org.apache.datasketches.theta.CompactSketch;
import org.apache.datasketches.theta.SetOperation;
import org.apache.datasketches.theta.Sketches;
import org.apache.datasketches.theta.UpdateSketch;

/**
 * Builds and merges sketches with ZetaSketch and DataSketches, for the tests beside this file.
 *
 * <p>Each line in is "command|options|values", and each line out is an estimate and one or more
 * sketches. Numbers are decimal. Strings (as UTF-8), bytes and sketches are "x" and hexadecimal.
 */
public final class Driver {
  private static final HexFormat HEX = HexFormat.of();

  public static void main(String[] arguments) throws IOException {
    var lines = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.US_ASCII));
    for (String line; (line = lines.readLine()) != null; ) {
      String[] parts = line.split("\\|", -1);
      System.out.println(answer(parts[0], words(parts[1]), words(parts[2])));
    }
  }

  private static String answer(String command, String[] options, String[] values) {
    return switch (command) {
      case "zeta" -> zeta(options[0], Integer.parseInt(options[1]), values);
      case "zeta-merge" -> zetaMerge(values);
      case "hll" -> hll(options[0], Integer.parseInt(options[1]), options[2], values);
      case "hll-merge" -> hllMerge(Integer.parseInt(options[0]), values);
      case "theta" -> theta(options[0], values);
      case "theta-merge" -> thetaMerge(values);
      case "kll" -> kll(options[0], Integer.parseInt(options[1]), values);
      case "kll-weighted" -> kllWeighted(Long.parseLong(options[0]), values);
      case "kll-merge" -> kllMerge(options[0], values);
      default -> throw new IllegalArgumentException(command);
    };
  }

  private static String zeta(String type, int precision, String[] items) {
    var builder = new HyperLogLogPlusPlus.Builder().normalPrecision(precision);
    // This release's default, five more, is not capped, and it refuses what lies beyond 25.
    if (precision > 20) builder.sparsePrecision(25);
    HyperLogLogPlusPlus<?> sketch;
    if (type.equals("int")) {
      sketch = builder.buildForLongs();
      for (String item : items) sketch.add(Long.parseLong(item));
    } else if (type.equals("str")) {
      var strings = builder.buildForStrings();
      for (String item : items) strings.add(text(item));
      sketch = strings;
    } else {
      sketch = builder.buildForBytes();
      for (String item : items) sketch.add(bytes(item));
    }
    return reply(sketch.result(), sketch.serializeToByteArray());
  }

  private static String zetaMerge(String[] sketches) {
    var merged = HyperLogLogPlusPlus.forProto(bytes(sketches[0]));
    for (int i = 1; i < sketches.length; i++) merged.merge(bytes(sketches[i]));
    return reply(merged.result(), merged.serializeToByteArray());
  }

  private static String hll(String type, int precision, String width, String[] items) {
    var sketch = new HllSketch(precision, TgtHllType.valueOf(width));
    for (String item : items) {
      switch (type) {
        case "int" -> sketch.update(Long.parseLong(item));
        case "str" -> sketch.update(text(item));
        case "chars" -> sketch.update(text(item).toCharArray());
        default -> sketch.update(bytes(item));
      }
    }
    return reply(sketch.getEstimate(), sketch.toCompactByteArray(), sketch.toUpdatableByteArray());
  }

  /** Reads each sketch in place and by copying, which are different code. */
  private static String hllMerge(int precision, String[] sketches) {
    Union wrapped = new Union(precision), copied = new Union(precision);
    for (String sketch : sketches) {
      wrapped.update(HllSketch.wrap(Memory.wrap(bytes(sketch))));
      copied.update(HllSketch.heapify(bytes(sketch)));
    }
    return reply(copied.getEstimate(), wrapped.toUpdatableByteArray(), copied.toCompactByteArray());
  }

  private static String theta(String type, String[] items) {
    var sketch = UpdateSketch.builder().build();
    for (String item : items) {
      switch (type) {
        case "int" -> sketch.update(Long.parseLong(item));
        case "str" -> sketch.update(text(item));
        default -> sketch.update(bytes(item));
      }
    }
    return reply(sketch.compact());
  }

  private static String thetaMerge(String[] sketches) {
    var union = SetOperation.builder().buildUnion();
    for (String sketch : sketches) union.union(Sketches.wrapSketch(Memory.wrap(bytes(sketch))));
    return reply(union.getResult());
  }

  private static String kll(String type, int k, String[] items) {
    var doubles = KllDoublesSketch.newHeapInstance(k);
    var floats = KllFloatsSketch.newHeapInstance(k);
    var longs = KllLongsSketch.newHeapInstance(k);
    for (String item : items) {
      switch (type) {
        case "float64" -> doubles.update(Double.parseDouble(item));
        case "float32" -> floats.update(Float.parseFloat(item));
        default -> longs.update(Long.parseLong(item));
      }
    }
    return reply(type.equals("float64") ? doubles : type.equals("float32") ? floats : longs);
  }

  private static String kllWeighted(long weight, String[] items) {
    var sketch = KllDoublesSketch.newHeapInstance();
    for (String item : items) sketch.update(Double.parseDouble(item), weight);
    return reply(sketch);
  }

  /** Reads the first sketch by copying and the others in place, which are different code. */
  private static String kllMerge(String type, String[] sketches) {
    KllSketch merged = readKll(type, sketches[0], true);
    for (int i = 1; i < sketches.length; i++) merged.merge(readKll(type, sketches[i], false));
    return reply(merged);
  }

  private static KllSketch readKll(String type, String sketch, boolean copy) {
    var memory = Memory.wrap(bytes(sketch));
    return switch (type) {
      case "float64" -> copy ? KllDoublesSketch.heapify(memory) : KllDoublesSketch.wrap(memory);
      case "float32" -> copy ? KllFloatsSketch.heapify(memory) : KllFloatsSketch.wrap(memory);
      default -> copy ? KllLongsSketch.heapify(memory) : KllLongsSketch.wrap(memory);
    };
  }

  /** The estimate is the median. */
  private static String reply(KllSketch sketch) {
    boolean empty = sketch.isEmpty();
    if (sketch instanceof KllDoublesSketch doubles) {
      return reply(empty ? Double.NaN : doubles.getQuantile(0.5), doubles.toByteArray());
    }
    if (sketch instanceof KllFloatsSketch floats) {
      return reply(empty ? Double.NaN : floats.getQuantile(0.5), floats.toByteArray());
    }
    var longs = (KllLongsSketch) sketch;
    return reply(empty ? Double.NaN : longs.getQuantile(0.5), longs.toByteArray());
  }

  private static String reply(CompactSketch sketch) {
    return reply(sketch.getEstimate(), sketch.toByteArray(), sketch.toByteArrayCompressed());
  }

  private static String reply(double estimate, byte[]... sketches) {
    var line = new StringBuilder().append(estimate);
    for (byte[] sketch : sketches) line.append(" x").append(HEX.formatHex(sketch));
    return line.toString();
  }

  private static String[] words(String part) {
    return Arrays.stream(part.split(" ")).filter(word -> !word.isEmpty()).toArray(String[]::new);
  }

  private static byte[] bytes(String word) {
    return HEX.parseHex(word.substring(1));
  }

  private static String text(String word) {
    return new String(bytes(word), StandardCharsets.UTF_8);
  }
}
